//! Programs and data that others wrote.

use std::process::Command;

use crate::harness::{Cluster, announce, output, project};
use crate::scaling::{POOL_PORT, pgbouncer};

pub fn node(script: &str) -> Command {
    let mut command = Command::new("node");
    // Debian 12's Node needs the flag for `jose`; later ones have it on.
    command
        .env("NODE_OPTIONS", "--experimental-global-webcrypto")
        .arg(project("tests/clients").join(script));
    command
}

#[test]
fn jose_and_pyjwt_accept_each_class_only_with_its_key_set() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.rule("authMethod == 'otp'", "restrict");
    let classes = [
        ("password", "authenticated"),
        ("otp", "authenticated:restricted"),
        ("anonymous", "authenticated:anon"),
    ];
    let users = classes.map(|(method, _)| session.sign_up(&format!("auth_method => '{method}'")));
    let before = users.clone().map(|user| session.token(&user));
    session.run("select gate.rotate_keys('0')");
    let after = users.clone().map(|user| session.token(&user));
    assert_ne!(before[0].split('.').next(), after[0].split('.').next());

    for (width, visibility) in
        ["", "include_restricted => true", "include_anonymous => true"].iter().enumerate()
    {
        let key_set = session.one(&format!("select gate.jwks({visibility})"));
        for (class, token) in before.iter().enumerate().chain(after.iter().enumerate()) {
            let mut python = Command::new("/usr/bin/python3");
            python.arg(project("tests/clients/verify.py"));
            for mut verifier in [node("verify.js"), python] {
                // Given the token's own audience, only the key set can refuse it.
                let subject = output(verifier.args([&key_set, token, classes[class].1]));
                assert_eq!(
                    subject,
                    if class <= width { &users[class] } else { "refused" },
                    "{verifier:?}"
                );
            }
        }
    }
}

#[track_caller]
pub fn passes_up_to(last_step: &str, script: &mut Command, cluster: &Cluster) {
    let steps = output(script.envs(cluster.environment()));
    assert!(steps.ends_with(last_step), "{steps}");
}

#[test]
fn the_http_hook_through_serve() {
    passes_up_to("the key set widens on request", &mut node("http_hook.js"), &Cluster::new());
}

#[test]
fn the_json_api() {
    passes_up_to("no reply outside the schema", &mut node("api.js"), &Cluster::new());
}

#[test]
fn serve_holds_up_under_stress() {
    let cluster = Cluster::new();
    let (_pooler, mut script) = (pgbouncer(&cluster), node("serve_under_stress.js"));
    script
        .env("POOL_PORT", POOL_PORT.to_string())
        .env("PG_CTL", serde_json::json!(cluster.control_command()).to_string());
    passes_up_to("and of nobody", &mut script, &cluster);
}

#[test]
fn serve_keeps_secrets_out_of_the_servers_log() {
    let cluster = Cluster::new();
    let _pooler = pgbouncer(&cluster);
    let mut script = node("serve_secrets.js");
    passes_up_to("as a statement", script.env("POOL_PORT", POOL_PORT.to_string()), &cluster);
}

#[track_caller]
fn serve_in_trouble(scenario: &str, last_step: &str) {
    passes_up_to(last_step, node("serve_in_trouble.js").arg(scenario), &Cluster::new());
}

#[test]
fn serve_answers_others_while_some_wait_for_a_lock() {
    serve_in_trouble("heldLock", "counted exactly");
}

#[test]
fn serve_keeps_its_place_among_sql_callers() {
    serve_in_trouble("busyKey", "a queue of SQL callers");
}

#[test]
fn serve_does_not_rerun_a_cancelled_statement() {
    serve_in_trouble("cancelledStatement", "one that is cancelled");
}

#[test]
fn serve_makes_a_retry_wait_for_the_standby() {
    serve_in_trouble("retryWithoutStandby", "as the first try did");
}

#[test]
fn serve_doubts_a_commit_whose_wait_was_ended() {
    serve_in_trouble("endedWaitForStandby", "its wait for the standby");
}

#[test]
fn serve_logs_no_ordinary_conflict() {
    serve_in_trouble("duplicates", "own index is");
}

#[test]
fn serve_gets_past_a_silent_host() {
    serve_in_trouble("silentHost", "to pass a silent host");
}

#[test]
fn serve_says_when_a_request_may_have_committed() {
    serve_in_trouble("lostAnswer", "has changed nothing");
}

#[test]
fn serve_keeps_idle_clients_and_drops_stalled_ones() {
    serve_in_trouble("slowClients", "room for new ones");
}

#[test]
fn the_console_in_chromium() {
    passes_up_to("settings and the audit log", &mut node("console/everyday.js"), &Cluster::new());
}

#[test]
fn the_console_for_a_team_behind_a_proxy() {
    passes_up_to("in a table or a log", &mut node("console/team.js"), &Cluster::new());
}

#[test]
fn the_console_with_stale_pages_and_a_slow_link() {
    passes_up_to("all cases", &mut node("console/faults.js"), &Cluster::new());
}

#[test]
fn the_console_under_attack() {
    passes_up_to("every button there works", &mut node("console/attack.js"), &Cluster::new());
}

#[test]
fn real_better_auth() {
    let cluster = Cluster::new();
    output(node("better_auth/main.js").envs(cluster.environment()));
}

fn django_passes(module: &str) {
    let (cluster, mut python) =
        (Cluster::new(), Command::new(std::env::var("DJANGO_PYTHON").unwrap()));
    python.current_dir(project("tests/clients/django_allauth")).envs(cluster.environment());
    output(python.args(["-B", "-m", "unittest", module]));
}

#[test]
fn real_django_allauth() {
    django_passes("test_site");
}

#[test]
fn real_django_allauth_with_its_other_doors() {
    django_passes("test_doors");
}

#[test]
fn real_django_allauth_with_newcomers() {
    django_passes("test_newcomers");
}

#[test]
fn real_django_allauth_with_dj_rest_auth() {
    django_passes("test_rest_auth");
}

#[test]
fn real_django_allauth_beside_other_apps() {
    django_passes("test_other_apps");
}

#[test]
fn real_django_allauth_with_providers_only() {
    django_passes("test_providers_only");
}

#[test]
fn real_django_allauth_in_an_empty_project() {
    django_passes("test_readme");
}

fn drive_the_real_supabase_auth_server(route: &str) {
    let cluster = Cluster::on_loopback();
    let steps = output(node("supabase.js").arg(route).envs(cluster.environment()));
    announce(&steps);
    assert!(steps.ends_with("keep nobody out"));
}

#[test]
#[cfg_attr(not(has_supabase_auth), ignore = "skipped: SUPABASE_AUTH_BIN is not set")]
fn real_self_hosted_supabase() {
    drive_the_real_supabase_auth_server("self-hosted");
}

#[test]
#[cfg_attr(not(has_supabase_auth), ignore = "skipped: SUPABASE_AUTH_BIN is not set")]
fn real_hosted_supabase_with_every_hook_over_http() {
    drive_the_real_supabase_auth_server("hosted");
}

#[test]
#[cfg_attr(not(has_supabase_auth), ignore = "skipped: SUPABASE_AUTH_BIN is not set")]
fn real_hosted_supabase() {
    drive_the_real_supabase_auth_server("followed");
}

#[test]
#[cfg_attr(not(has_supabase_auth), ignore = "skipped: SUPABASE_AUTH_BIN is not set")]
fn real_hosted_supabase_signs_nobody_out_while_the_gate_is_down() {
    passes_up_to(
        "are checked afterwards",
        &mut node("supabase_outage.js"),
        &Cluster::on_loopback(),
    );
}

#[test]
fn tors_files_give_their_countries() {
    let cluster = Cluster::new();
    let files = "pg_read_file('/usr/share/tor/geoip') || pg_read_file('/usr/share/tor/geoip6')";
    let session = &mut cluster.connect();
    let imported = session.one(&format!("select gate.import_ip_countries({files})"));
    session.run(&format!(
        "create table listed as
         select row_number() over () as line, cells[3] as country,
             case when text like '%:%' then cells[1:2] else array[host(inet '0.0.0.0' + cells[1]::bigint), host(inet '0.0.0.0' + cells[2]::bigint)] end as ends
         from string_to_table({files}, E'\\n') as text, string_to_array(text, ',') as cells where text ~ '^[0-9a-f]'"
    ));
    assert_eq!(
        session.one("select count(*) from listed where country not in ('??', 'ZZ')"),
        imported
    );
    let agreement = "select count(*) > 1000, bool_and(gate.test_signup(ip => ip) #>> '{context,countryCode}' = replace(replace(country, '??', ''), 'UK', 'GB'))
                     from listed, unnest(ends) as ip where line % 400 = 0 or country = '??' and line % 10 = 0";
    assert_eq!(session.one(agreement), "t|t");
}
