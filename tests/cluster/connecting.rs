//! The program reaches what psql reaches, as well protected, or else refuses.

use std::process::Command;

use crate::harness::{Cluster, as_server, output};
use crate::program::run;

/// Its certificate is of version 1, and names `localhost`. `trusted` needs no password.
fn with_tls() -> Cluster {
    let cluster = Cluster::new();
    cluster.write(
        "ca.conf",
        "[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=2\n",
    );
    cluster.write("index", "");
    for command in [
        "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=issuer -keyout issuer.key -out issuer",
        "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=stranger -keyout stranger.key -out stranger",
        "req -new -newkey rsa:2048 -nodes -subj /CN=localhost -keyout own.key -out own.csr",
        "x509 -req -in own.csr -days 2 -CA issuer -CAkey issuer.key -CAcreateserial -out own",
        "ca -config ca.conf -cert issuer -keyfile issuer.key -gencrl -out none_revoked",
        "ca -config ca.conf -cert issuer -keyfile issuer.key -revoke own",
        "ca -config ca.conf -cert issuer -keyfile issuer.key -gencrl -out revoked",
    ] {
        output(as_server("openssl").current_dir(cluster.path("")).args(command.split(' ')));
    }
    cluster.psql(&format!(
        "alter system set ssl = on; alter system set ssl_cert_file = '{0}'; alter system set ssl_key_file = '{0}.key';
         create role ada login password 'p?s:s' in role gate_admin; create role trusted login in role gate_admin;
         create table seen (how text);
         create function note() returns trigger language plpgsql security definer as $$ begin
             insert into public.seen select concat_ws(' ', session_user, inet_server_addr(), ssl) from pg_stat_ssl where pid = pg_backend_pid();
             return null; end $$;
         create trigger note after insert on gate_internal.audit_trail for each row execute function note()",
        cluster.path("own").display()
    ));
    cluster.write("data/pg_hba.conf", "local all all trust\nhost all trusted 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256");
    let pgpass = cluster.path(".pgpass");
    std::fs::write(
        &pgpass,
        format!("# a comment\nlocalhost:{}:postgres:ada:p?s\\:s\n", cluster.port),
    )
    .unwrap();
    output(Command::new("chmod").arg("600").arg(pgpass));
    cluster.write(
        ".pg_service.conf",
        &format!("[gate]\nhost=localhost\nport={}\nuser=ada\nsslmode=require\n", cluster.port),
    );
    cluster.control(&["stop"]);
    cluster.start_listening_on("127.0.0.1");
    cluster
}

/// How psql and how the program connected, or "no"; and what the program printed.
fn both(cluster: &Cluster, url: &str, variables: &str) -> ([String; 2], String) {
    let filled = |text: &str| {
        text.replace("PORT#", &cluster.port.to_string())
            .replace("~/", &cluster.path("").display().to_string())
    };
    let (url, variables) = (filled(url), filled(variables));
    let mut variables: Vec<_> =
        variables.split_whitespace().filter_map(|pair| pair.split_once('=')).collect();
    let seen =
        || cluster.connect().run("delete from seen returning how").pop().unwrap_or("no".into());
    let mut psql = Command::new(cluster.client("psql").get_program());
    psql.env_clear()
        .env("HOME", cluster.path(""))
        .envs(cluster.environment())
        .envs(variables.iter().copied());
    psql.args(["-Xwc", "select gate.list_add('disposable', 'a.example')"])
        .args((!url.is_empty()).then_some(&url))
        .output()
        .unwrap();
    let by_psql = seen();
    variables.push(("DATABASE_URL", &url));
    let (_, printed) = run(cluster, &variables, &["import", "disposable", "-"], b"a.example");
    ([by_psql, seen()], printed)
}

const ENCRYPTED: &str = "ada 127.0.0.1 t";

#[test]
fn it_connects_as_psql_does() {
    let cluster = with_tls();
    let verified = "postgres://ada@localhost/postgres?sslmode=verify-full&sslrootcert=~/issuer";
    for (url, variables, expected) in [
        ("", "", "postgres f"),
        (
            "postgres://ada:p?s:s@127.0.0.1:PORT#/postgres?sslmode=require",
            "PGSSLMODE=disable",
            ENCRYPTED,
        ),
        ("host=localhost user=ada sslmode = require", "PGSSLMODE=disable", ENCRYPTED),
        ("host=localhost user=ada\nsslmode=require", "PGSSLMODE=disable", ENCRYPTED),
        ("host=localhost user=ada sslmode=disable", "PGSSLMODE=require", "ada 127.0.0.1 f"),
        ("postgres://ada@localhost", "", ENCRYPTED),
        ("postgres://ada@127.0.0.1", "", "no"),
        ("postgres://ada@127.0.0.1", "PGPASSWORD=p?s:s", ENCRYPTED),
        ("postgres://ada@localhost:1,localhost:PORT#", "", ENCRYPTED),
        ("user=ada host=localhost hostaddr=127.0.0.1", "", ENCRYPTED),
        ("service=gate", "", ENCRYPTED),
        ("", "PGSERVICE=gate PGSSLMODE=disable", ENCRYPTED),
        ("service=none", "", "no"),
        ("postgres://ada@localhost", "PGCHANNELBINDING=require", ENCRYPTED),
        ("postgres://ada@localhost?sslmode=disable", "PGCHANNELBINDING=require", "no"),
        ("postgres://trusted@localhost", "PGCHANNELBINDING=require", "no"),
        ("postgres://ada@localhost?sslmode=require", "PGSSLROOTCERT=~/stranger", "no"),
        ("postgres://ada@localhost?sslmode=verify-full", "", "no"),
        ("postgres://ada@localhost?sslmode=verify-full", "PGSSLROOTCERT=~/stranger", "no"),
        ("postgres://ada@localhost?sslmode=requier", "", "no"),
        (
            "postgres://ada@127.0.0.1?sslmode=verify-ca",
            "PGSSLROOTCERT=~/issuer PGPASSWORD=p?s:s",
            ENCRYPTED,
        ),
        (
            "postgres://ada@127.0.0.1?sslmode=verify-full",
            "PGSSLROOTCERT=~/issuer PGPASSWORD=p?s:s",
            "no",
        ),
        (verified, "", ENCRYPTED),
        (verified, "PGSSLCRL=~/none_revoked", ENCRYPTED),
        (verified, "PGSSLCRL=~/revoked", "no"),
        (verified, "PGGSSENCMODE=require", "no"),
        (verified, "PGTARGETSESSIONATTRS=standby", "no"),
    ] {
        let (reached, printed) = both(&cluster, url, variables);
        assert_eq!(reached, [expected; 2], "{url} {variables}: {printed}");
    }
    let roots =
        both(&cluster, "postgres://ada@localhost?sslrootcert=system", "SSL_CERT_FILE=~/issuer");
    assert_eq!(roots.0[1], ENCRYPTED, "{}", roots.1);
}

#[test]
fn what_libpq_would_pass_over_is_refused() {
    let cluster = with_tls();
    for (url, variables, reason) in [
        (
            "postgres://ada@localhost?sslmode=require&sslrootcert=~/missing",
            "",
            "could not read sslrootcert",
        ),
        (
            "postgres://ada@localhost?sslmode=verify-ca&sslrootcert=~/issuer",
            "PGSSLCRL=~/missing",
            "could not read sslcrl",
        ),
        (
            "postgres://ada@localhost?sslmode=verify-ca&sslrootcert=~/issuer",
            "PGSSLCRL=~/ca.conf",
            "is not a list of revoked",
        ),
        ("postgres://ada@localhost?sslmode=require", "PGSSLCRL=~/revoked", "Set sslrootcert too"),
        (
            "postgres://ada@localhost?sslmode=require&sslrootcert=system",
            "",
            "Use sslmode=verify-full",
        ),
        ("postgres://ada@localhost?sslrootcert=system", "", "certificate verify failed"),
        ("postgres://ada@localhost", "PGREQUIREAUTH=gss", "could not|cannot honour"),
        ("postgres://ada:sec@ret@localhost", "", "malformed"),
        ("postgres://ada:secret/@localhost", "", "malformed"),
        (" postgres://ada:secret@localhost", "", "malformed"),
    ] {
        let ([_, ours], printed) = both(&cluster, url, variables);
        let is_told = reason.split('|').any(|reason| printed.contains(reason));
        assert!(
            ours == "no" && is_told && !printed.contains("ret@") && !printed.contains("secret"),
            "{url}: {printed}"
        );
    }
}
