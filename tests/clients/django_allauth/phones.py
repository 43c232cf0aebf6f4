"""allauth leaves the storing of phones to the application."""

from signup_gate.adapters import AccountAdapter

PHONES = {}
TEXTED = []


class Adapter(AccountAdapter):
    def set_phone(self, user, phone, verified):
        PHONES[user.pk] = (phone, verified)

    def get_phone(self, user):
        return PHONES.get(user.pk)

    def get_user_by_phone(self, phone):
        return None

    def send_verification_code_sms(self, user, phone, code, **_):
        TEXTED.append(phone)
