from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    operations = (
        migrations.CreateModel(
            name="AcceptedAddress",
            fields=[
                ("id", models.BigAutoField(primary_key=True, serialize=False)),
                ("user_id", models.CharField(max_length=255)),
                ("email", models.CharField(max_length=254)),
                ("signals", models.TextField()),
            ],
            options={"default_permissions": (), "unique_together": {("user_id", "email")}},
        ),
    )
