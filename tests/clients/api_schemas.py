"""Calls every operation of the JSON API, and checks each reply against openapi.json.

The arguments are the server's URL and an API key. A subscription named "all" must exist.
"""

import sys
import uuid

import jsonschema_rs
import requests

URL, KEY = sys.argv[1:]
session = requests.Session()
session.trust_env = False
session.headers["Authorization"] = f"Bearer {KEY}"
document = session.get(f"{URL}/v1/openapi.json").json()
uncalled = {path.removeprefix("/v1/") for path in document["paths"]}


def strict(schema):
    """Returns an OpenAPI 3.0 schema as JSON Schema, in which no value or member goes undescribed."""
    if "$ref" in schema:
        return strict(document["components"]["schemas"][schema["$ref"].split("/")[-1]])
    result = {"additionalProperties": False, **schema}
    result["properties"] = {
        name: strict(part) for name, part in schema.get("properties", {}).items()
    }
    if "items" in schema:
        result["items"] = strict(schema["items"])
    if schema.get("nullable"):
        result["type"] = [schema["type"], "null"]
    assert "type" in result, "a schema has no type"
    return result


def check(content, value):
    schema = strict(content["content"]["application/json"]["schema"])
    jsonschema_rs.validate(schema, value, validate_formats=True)


def call(function, status=200, **given):
    """Sends null for each argument that is not given, and that the schema says may be null."""
    [(method, operation)] = document["paths"][f"/v1/{function}"].items()
    if body := operation.get("requestBody"):
        schema = body["content"]["application/json"]["schema"]
        nulls = {name: None for name, part in schema["properties"].items() if part.get("nullable")}
        assert not nulls.keys() & schema.get("required", []), f"{function} may get a null it needs"
        given = nulls | given
        check(body, given)
    response = session.request(method, f"{URL}/v1/{function}", json=given if body else None)
    assert response.status_code == status, f"{function}: {response.text}"
    check(operation["responses"][str(status)], response.json())
    if status == 200:
        assert response.json() != [], f"{function} gave no row to check"
        uncalled.discard(function)
    return response.json()


def event(email):
    return {"user": {"id": str(uuid.uuid4()), "email": email}}


user = call("sign_up", email="schema@example.com")["user_id"]
guest = call("sign_up", auth_method="anonymous")["user_id"]
call("sign_up", email="schema@bad.example")
call("register_user", id=str(uuid.uuid4()))
call("sign_up", 409, email="schema@example.com")
call("get_user", id=user)
call("get_user", id=guest)
call("get_user", id=guest, include_anonymous=True)
call("convert_user", id=guest, email="guest@example.com")
call("change_email", id=guest, email="guest@bad.example")
call("verify_email", id=user)
call("link_identity", id=user, provider="github", subject="1")
caller = call("sign_up", phone="+14155550142", signals={"device": "d1"})["user_id"]
call("sign_up", phone="+14155550142", signals={"device": "d1"})
assert call("claim", user_id=caller, benefit="trial")["reason"] == "unverified"
call("change_phone", id=caller, phone="+1 415 555 0142")
call("verify_phone", id=caller)
assert call("claim", user_id=caller, benefit="trial")["granted"]
assert call("related_users", id=caller)[0]["other_links"] == ["device"]
token = call("issue_token", user_id=user, claims={"plan": "free"})
call("verify_token", token=token)
call("authenticate", token=token)
call("verify_token", 401, token="x")
call("restrict_user", id=user, public_message="Wait.")
call("get_user", id=user, include_restricted=True)
call("verify_token", token=call("issue_token", user_id=user), include_restricted=True)
call("review_queue")
call("is_held", id=user)
call("is_held", id=str(uuid.uuid4()))
call("redeem_invite", user_id=user, code=call("create_invite"))
call("find_users", text="schema@example.com")
call("hook_custom_access_token", event={"user_id": user, "claims": {}})
for hook in ["evaluate_signup", "evaluate_change", "after_user_created", "custom_access_token"]:
    for given in [event(f"{hook}@example.com"), event(f"{hook}@bad.example"), {}]:
        call(f"hook_{hook}", event=given)
for phone in ["447400123456", "x"]:
    call("hook_evaluate_message", event={"user": {"id": user}, "sms": {"phone": phone}})
call("hook_http", body="", headers={})
for function in ["approve_user", "revoke_tokens", "ban_user", "delete_user", "release_user_id"]:
    call(function, id=user)
call("approve_user", 404, id=str(uuid.uuid4()))
taken = [row["id"] for row in call("take_events_in_turn", name="all", max=1)]
call("postpone_events", name="all", ids=taken, wait="0 seconds")
call("finish_events", name="all", ids=[row["id"] for row in call("take_events", name="all")])
call("user_id", external="x")
call("user_ids", created_before="2100-01-01T00:00:00Z")
for function in ["jwks", "uid", "readiness", "openid_configuration", "watch"]:
    call(function)
assert not uncalled, f"no reply was checked for {uncalled}"
