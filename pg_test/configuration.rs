//! Export, import, and moving from Stack Auth.

#[pgrx::pg_schema]
mod tests {
    use pgrx::prelude::*;
    use serde_json::{Value, json};

    use crate::pg_test::sql::*;

    fn import(config: &Value) -> String {
        format!("select gate.import_config({})", quoted(config))
    }

    fn populate() {
        run("set role gate_admin;
             select gate.create_list('z', 'network'), gate.list_add('z', '10.0.0.0/8', 'No.', 'why', '2100-01-01 12:00+02'),
                 gate.list_add('disposable', 'b.example'), gate.list_add('disposable', 'a.example'),
                 gate.configure('default_action', 'restrict'),
                 gate.set_webhook_secrets('v1,whsec_' || repeat('c2VjcmV0', 4));
             insert into gate.rules (name, condition, action, priority, enabled)
             values ('b', 'ip in lists.z', 'reject', 1, true), ('a', 'true', 'allow', 1, false)");
    }

    #[pg_test]
    fn an_export_imports_as_itself() {
        populate();
        let (exported, ids) =
            (json_of("gate.export_config()"), all("id from gate.rules order by name"));
        assert!(!exported.to_string().contains("c2VjcmV0"));
        run(&import(&exported));
        assert_eq!(all("id from gate.rules order by name"), ids);
        run(&import(&json!({"rules": [], "lists": [], "settings": {}})));
        assert_eq!(
            all("name from gate.lists") + &one("count(*) from gate.list_entries"),
            "disposable not_disposable0"
        );
        run(&format!("set timezone = 'Asia/Tokyo'; {}", import(&exported)));
        assert_eq!(json_of("gate.export_config()"), exported);

        let mut swapped = exported;
        swapped["rules"].as_array_mut().unwrap().reverse();
        run(&import(&swapped));
        assert_eq!(json_of("gate.export_config()"), swapped);
        assert_eq!(
            one(
                "count(*) from gate.audit_log where at >= (select min(at) from gate.audit_log where action = 'import')"
            ),
            "4"
        );
    }

    #[pg_test]
    fn a_bad_config_names_the_path_and_changes_nothing() {
        populate();
        let before = one("gate.export_config()");
        let rule = |condition| json!({"name": condition, "condition": condition, "action": "log"});
        for (config, place) in [
            (json!([]), "$: must be an object"),
            (json!({"rule": []}), "$.rule: unknown key"),
            (json!({"version": 2}), "$.version"),
            (
                json!({"rules": [{"name": "a", "action": "log"}]}),
                "$.rules[0].condition: is missing",
            ),
            (json!({"rules": [rule("true"), rule("true")]}), "$.rules[1].name"),
            (json!({"settings": {}, "rules": [rule("true"), rule("emial")]}), "$.rules[1]: "),
            (json!({"settings": {"token_ttl": "soon"}}), "$.settings.token_ttl: "),
            (json!({"lists": []}), "$.lists: list \"z\" is used"),
            (
                json!({"lists": [{"name": "z", "kind": "network", "entries": [{"value": "x"}]}]}),
                "$.lists[0].entries[0].value",
            ),
        ] {
            fails(&import(&config), "22023", place);
        }
        assert_eq!(one("gate.export_config()"), before);
    }

    #[pg_test]
    fn stack_auths_rules_keep_their_order_and_outcomes() {
        let rule = |condition: &str, action: &str, priority: i32| json!({"enabled": true, "condition": condition, "priority": priority, "action": {"type": action, "message": "secret"}});
        let rules = json!({
            "B": rule("emailDomain == \"bad.example\"", "reject", 1),
            "a": rule("email == \"vip@bad.example\"", "allow", 1),
            "hold": rule(r#"email.matches("^\d+@")"#, "restrict", 5),
            "off": {"displayName": "Not enabled", "condition": "true", "action": {"type": "reject"}},
            "broken": rule("email ==", "reject", 9),
            "empty": {"enabled": true},
            "deleted": null,
        });
        let mut dotted =
            json!({"auth.signUpRulesDefaultAction": "allow", "auth.signUpRules.B.priority": 1});
        for (id, rule) in rules.as_object().unwrap() {
            dotted[format!("auth.signUpRules.{id}")] = rule.clone();
        }
        run("set role gate_admin");
        for config in [json!({"auth": {"signUpRules": rules}}), dotted] {
            assert_eq!(one(&format!("gate.import_stack_config({})", quoted(config))), "4");
            assert_eq!(
                all("name from gate.rules order by priority desc, id"),
                "hold a B Not enabled"
            );
            let emails = ["vip@bad.example", "1@bad.example", "1@good.example", "x@good.example"];
            assert_eq!(
                emails.map(|email| outcome(&quoted(email))),
                ["allow", "reject", "restrict", "allow"]
            );
            assert_eq!(one("gate.test_signup('x@bad.example') #>> '{error,message}'"), REJECTION);
            assert_eq!(outcome("'x@bad.example', 'anonymous'"), "allow");
        }
        let bad = json!({"auth.signUpRules.x": {"action": {"type": "ban"}}});
        fails(
            &format!("select gate.import_stack_config({})", quoted(bad)),
            "22023",
            "$.auth.signUpRules.x.action.type",
        );
        fails("select gate.import_stack_config('{}')", "22023", "neither");
    }
}
