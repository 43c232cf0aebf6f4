//! Reads `gate.settings` into Rust types.

use std::collections::BTreeMap;
use std::rc::Rc;

use gate_core::policy::{self, Outcome};
use gate_core::signup::{DeviceKey, phone};
use gate_core::token;
use gate_core::user::Roles;
use pgrx::datum::Interval;

use crate::pg::report::{OrRaise, damaged};
use crate::pg::sys::cache::{CONFIGURATION, Cached};
use crate::pg::sys::{Table, backend};

const DEFINITIONS: Table = Table::internal(c"setting_definitions");

pub struct Settings {
    pub policy: policy::Settings,
    pub token: token::Settings,
    pub token_ttl_seconds: i64,
    pub roles: Roles,
    pub recheck_email_change: bool,
    pub verified_email_wins: bool,
    pub phone_region: Option<phone::Region>,
    pub device_key: DeviceKey,
    pub ban_unverified_contacts: bool,
    pub count_deleted_users: bool,
    pub log_decisions: bool,
    pub retention_seconds: i64,
}

/// Returns the cached settings. They are cached separately from the rules, so that a rule that
/// cannot be loaded does not stop tokens from working.
pub fn current() -> Rc<Settings> {
    thread_local!(static CACHE: Cached<Settings> = const { Cached::new(&CONFIGURATION, &[Table::SETTING_VALUES]) });
    CACHE.with(|cache| cache.get(load))
}

pub fn device_key() -> DeviceKey {
    current().device_key.clone()
}

/// Converts an interval to seconds as `extract(epoch from …)` does: each whole year is 365.25 days,
/// and each remaining month is 30 days.
pub fn seconds(interval: Interval) -> i64 {
    const YEAR_BEYOND_ITS_MONTHS: i128 = 453_600;
    let years = i128::from(interval.months() / 12);
    i64::try_from(interval.as_micros() / 1_000_000 + years * YEAR_BEYOND_ITS_MONTHS)
        .unwrap_or(i64::MAX)
}

pub fn load() -> Settings {
    let defaults = DEFINITIONS.all(|row| (row.get(c"name"), row.get(c"default_value")));
    let chosen = Table::SETTING_VALUES.all(|row| (row.get(c"name"), row.get(c"value")));
    let values: BTreeMap<String, String> = defaults.into_iter().chain(chosen).collect();
    let text = |name: &str| values.get(name).cloned().unwrap_or_else(|| damaged(name));
    let is_on = |name| text(name) == "on";
    let duration = |name| seconds(backend::parse_interval(&text(name)));
    Settings {
        policy: policy::Settings {
            default_action: Outcome::parse(&text("default_action")).or_raise(),
            default_message: text("default_message"),
            on_rule_error: Outcome::named(&text("on_rule_error")),
            restrict_continues: is_on("restrict_continues"),
            evaluate_anonymous: is_on("evaluate_anonymous"),
        },
        token: token::Settings { issuer: text("issuer"), audience: text("audience") },
        roles: Roles {
            full: text("user_role"),
            restricted: text("restricted_role"),
            anonymous: text("anonymous_role"),
            require_verified_email: is_on("require_verified_email"),
        },
        token_ttl_seconds: duration("token_ttl"),
        recheck_email_change: is_on("recheck_email_change"),
        verified_email_wins: is_on("verified_email_wins"),
        phone_region: phone::Region::from_code(&text("phone_region")).ok(),
        device_key: DeviceKey::parse(&text("device_key")).unwrap_or_else(|| damaged("device_key")),
        ban_unverified_contacts: is_on("ban_unverified_contacts"),
        count_deleted_users: is_on("count_deleted_users"),
        log_decisions: is_on("log_decisions"),
        retention_seconds: duration("log_retention"),
    }
}
