from django.db import models


class AcceptedAddress(models.Model):
    """The signals with which the rules accepted an address that a member added."""

    id: "models.BigAutoField[int, int]" = models.BigAutoField(primary_key=True)
    #: No foreign key, so that a site without this table can still delete a user.
    user_id: "models.CharField[str, str]" = models.CharField(max_length=255)
    email: "models.CharField[str, str]" = models.CharField(max_length=254)
    #: JSON as text, as PostgreSQL's jsonb has no place for a NUL.
    signals: "models.TextField[str, str]" = models.TextField()

    class Meta:
        default_permissions = ()
        unique_together = (("user_id", "email"),)
