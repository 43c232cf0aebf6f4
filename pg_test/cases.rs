//! The rule sets in `cases/`, whose outcomes are model-labelled.

#[pgrx::pg_schema]
mod tests {
    use pgrx::prelude::*;
    use serde_json::{Value, json};

    use crate::pg_test::sql::*;

    fn set_up(case: &Value) {
        let lists = case["lists"].as_object().into_iter().flatten().map(|(name, list)| {
            let entries =
                list["values"].as_array().unwrap().iter().map(|value| json!({"value": value}));
            json!({"name": name, "kind": list["kind"], "entries": entries.collect::<Value>()})
        });
        let mut rules = case["rules"].clone();
        for (number, rule) in rules.as_array_mut().unwrap().iter_mut().enumerate() {
            rule["name"] = json!(format!("rule {number}"));
        }
        let settings = case.get("settings").cloned().unwrap_or(json!({}));
        let config =
            json!({"lists": lists.collect::<Value>(), "rules": rules, "settings": settings});
        run(&format!("select gate.import_config({})", quoted(config)));
    }

    fn as_event(attempt: &Value) -> Value {
        let provider = attempt.get("oauth_provider").cloned().unwrap_or(json!("email"));
        let mut event = event(json!({
            "email": attempt["email"], "phone": attempt["phone"], "user_metadata": attempt["user_metadata"],
            "app_metadata": {"provider": provider},
        }));
        event["metadata"]["ip_address"] = attempt["ip"].clone();
        if attempt["auth_method"] != "oauth" {
            event["metadata"]["auth_method"] = attempt["auth_method"].clone();
        }
        event
    }

    fn check(cases: &str) {
        let cases: Vec<Value> = serde_json::from_str(cases).unwrap();
        assert!(!cases.is_empty());
        for case in &cases {
            set_up(case);
            for attempt in case["attempts"].as_array().unwrap() {
                let (expected, label) =
                    (attempt["expect"].as_str().unwrap(), format!("{}: {attempt}", case["name"]));
                let arguments =
                    attempt.as_object().unwrap().iter().filter(|(name, _)| *name != "expect");
                let arguments: Vec<String> = arguments
                    .map(|(name, value)| {
                        format!(
                            "{name} => {}",
                            value.as_str().map_or_else(|| quoted(value), quoted)
                        )
                    })
                    .collect();
                let tested = json_of(&format!("gate.test_signup({})", arguments.join(", ")));
                assert_eq!(tested["outcome"], expected, "{label}");

                let event = as_event(attempt);
                assert_eq!(
                    json_of(&format!("gate.test_event({})", quoted(&event))),
                    tested,
                    "{label}"
                );
                assert_eq!(hook(&event)["error"], tested["error"], "{label}");
                assert_eq!(
                    one("outcome from gate.decisions order by id desc limit 1"),
                    expected,
                    "{label}"
                );
            }
        }
    }

    #[pg_test]
    fn rule_cases_pass_through_the_tester_and_the_hook() {
        check(include_str!("cases/rules.json"));
    }

    #[pg_test]
    fn list_cases_pass_through_the_tester_and_the_hook() {
        check(include_str!("cases/lists.json"));
    }
}
