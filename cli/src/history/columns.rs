//! From a row of a users table to a row of `gate.import_history`. Only the columns named here are read.

use std::collections::HashMap;

use serde_json::{Map, Value, json};

/// Headings in lower case, without spaces or punctuation. Of each list, the first that has a value counts.
const CREATED: &[&str] =
    &["createdat", "datejoined", "created", "createdon", "insertedat", "signedupat"];
const ID: &[&str] = &["userid", "id", "uid"];
const EMAIL: &[&str] = &["email", "emailaddress", "primaryemail"];
const PHONE: &[&str] = &["phone", "phonenumber"];
const IP: &[&str] = &["ip", "ipaddress", "signupip"];
const COUNTRY: &[&str] = &["countrycode"];
const EMAIL_VERIFIED: &[&str] =
    &["verifiedat", "emailconfirmedat", "emailverifiedat", "emailverified", "verified"];
const PHONE_VERIFIED: &[&str] =
    &["verifiedat", "phoneconfirmedat", "phonenumberverified", "verified"];
const METADATA: &[&str] = &["usermetadata", "rawusermetadata"];
const APP_METADATA: &[&str] = &["rawappmetadata", "appmetadata"];
const OTHERS: &[&str] = &["signals", "authmethod", "oauthprovider", "isanonymous", "deletedat"];
/// With their keys in the metadata, as the adapters send them.
const NAMES: &[(&str, &str)] = &[
    ("name", "name"),
    ("username", "username"),
    ("firstname", "first_name"),
    ("lastname", "last_name"),
];

/// The values of the columns that are read, by their `heading`.
pub type Cells = HashMap<&'static str, Value>;

/// `None` for a column that is not read.
pub fn heading(written: &str) -> Option<&'static str> {
    let plain: String = written.chars().filter(char::is_ascii_alphanumeric).collect();
    let lists = [
        CREATED,
        ID,
        EMAIL,
        PHONE,
        IP,
        COUNTRY,
        EMAIL_VERIFIED,
        PHONE_VERIFIED,
        METADATA,
        APP_METADATA,
        OTHERS,
    ];
    let mut known = lists.into_iter().flatten().chain(NAMES.iter().map(|(heading, _)| heading));
    known.find(|known| known.eq_ignore_ascii_case(&plain)).copied()
}

pub fn has_time(mut headings: impl Iterator<Item = &'static str>) -> bool {
    headings.any(|heading| CREATED.contains(&heading))
}

fn first<'a>(cells: &'a Cells, headings: &[&'static str]) -> Option<&'a Value> {
    let is_blank = |value: &Value| {
        value.is_null()
            || value
                .as_str()
                .is_some_and(|text| matches!(text.trim(), "" | "null" | "NULL" | "\\N"))
    };
    headings.iter().filter_map(|heading| cells.get(heading)).find(|value| !is_blank(value))
}

fn as_flag(value: &Value) -> Option<bool> {
    match value.as_str().map_or_else(|| value.to_string(), str::to_lowercase).trim() {
        "true" | "t" | "1" | "yes" => Some(true),
        "false" | "f" | "0" | "no" => Some(false),
        _ => None,
    }
}

fn object(cells: &Cells, headings: &[&'static str]) -> Result<Map<String, Value>, String> {
    let parsed = match first(cells, headings) {
        None => return Ok(Map::new()),
        Some(Value::String(text)) => serde_json::from_str(text),
        Some(value) => serde_json::from_value(value.clone()),
    };
    parsed.map_err(|_| "its metadata or signals are not a JSON object".to_owned())
}

/// By Supabase's provider, unless the table says so itself.
fn method(cells: &Cells, has_email: bool) -> Result<(Value, Value), String> {
    let app = object(cells, APP_METADATA)?;
    let provider =
        first(cells, &["oauthprovider"]).or(app.get("provider")).cloned().unwrap_or_default();
    let implied = match provider.as_str() {
        _ if first(cells, &["isanonymous"]).and_then(as_flag) == Some(true) => "anonymous",
        None if !has_email && first(cells, PHONE).is_some() => "otp",
        None | Some("email") => "password",
        Some("phone") => "otp",
        Some("web3") => "web3",
        Some(sso) if sso.starts_with("sso") => "sso",
        Some(_) => "oauth",
    };
    Ok((first(cells, &["authmethod"]).cloned().unwrap_or(implied.into()), provider))
}

/// `None` for a user whom the table marks as deleted.
pub fn row(cells: &Cells) -> Result<Option<Value>, String> {
    if first(cells, &["deletedat"]).is_some() {
        return Ok(None);
    }
    let text = |headings| {
        first(cells, headings)
            .map(|value| value.as_str().map_or_else(|| value.to_string(), str::to_owned))
    };
    let (auth_method, oauth_provider) = method(cells, first(cells, EMAIL).is_some())?;
    // Better Auth makes up an email for a guest.
    let email =
        text(EMAIL).filter(|email| auth_method != "anonymous" && !email.ends_with(".invalid"));
    let verified = first(cells, if email.is_some() { EMAIL_VERIFIED } else { PHONE_VERIFIED });
    let mut metadata = object(cells, METADATA)?;
    for (heading, key) in NAMES {
        metadata.extend(first(cells, &[heading]).map(|name| ((*key).to_owned(), name.clone())));
    }
    let row = json!({
        "created_at": first(cells, CREATED),
        "user_id": text(ID),
        "email": email,
        "phone": text(PHONE),
        "ip": text(IP),
        "country_code": text(COUNTRY),
        "auth_method": auth_method,
        "oauth_provider": oauth_provider,
        "user_metadata": metadata,
        "signals": object(cells, &["signals"])?,
        "verified_at": verified.map(|value| as_flag(value).map_or_else(|| value.clone(), Value::Bool)),
    });
    if has_nul(&row) { Err("it has a NUL character".into()) } else { Ok(Some(row)) }
}

/// PostgreSQL's text cannot hold one.
fn has_nul(value: &Value) -> bool {
    match value {
        Value::String(text) => text.contains('\0'),
        Value::Array(items) => items.iter().any(has_nul),
        Value::Object(map) => map.iter().any(|(key, value)| key.contains('\0') || has_nul(value)),
        _ => false,
    }
}
