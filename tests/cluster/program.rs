//! The program `signup-gate`, from a shell.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::harness::Cluster;

fn command(cluster: &Cluster, arguments: &[&str]) -> Command {
    let mut program = Command::new(std::env::var("SIGNUP_GATE_PROGRAM").unwrap());
    program.env_clear().env("HOME", cluster.path("")).envs(cluster.environment()).args(arguments);
    program
}

/// Whether it succeeded, and all that it printed.
pub fn run(
    cluster: &Cluster,
    variables: &[(&str, &str)],
    arguments: &[&str],
    input: &[u8],
) -> (bool, String) {
    let mut program = command(cluster, arguments);
    program.envs(variables.iter().copied());
    let pipes = program.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = pipes.spawn().unwrap();
    // It may fail before it reads.
    child.stdin.take().unwrap().write_all(input).ok();
    let result = child.wait_with_output().unwrap();
    (result.status.success(), String::from_utf8([result.stderr, result.stdout].concat()).unwrap())
}

#[test]
fn an_import_reports_one_line_and_puts_nothing_into_the_servers_log() {
    let cluster = Cluster::new();
    let session = &mut cluster.connect();
    session.run("create role ada login in role gate_admin; select gate.create_list('e', 'email'), gate.list_add('e', 'old@a.com')");
    let import = |arguments: &[&str], input: &str| {
        run(&cluster, &[("PGUSER", "ada")], arguments, input.as_bytes())
    };
    let file =
        "Name,Work,Home\nA,private1@a.com,a@b.com\nB,private2@,b@b.com\nC,private3@a.com,c@b.com\n";
    for (arguments, input, expected) in [
        (
            &["import", "e", "-", "--replace"][..],
            file,
            "hint: Pass its heading or number as --column",
        ),
        (
            &["import", "e", "-", "--replace", "--column", "work"],
            file,
            "line 3: \"private2@\" is not an email",
        ),
        (&["import", "e", "-", "--replace"], "", "standard input is empty"),
        (&["import", "e", "no-such-file"], "", "could not read no-such-file"),
        (&["import", "f", "-"], file, "unknown list"),
    ] {
        let (is_done, printed) = import(arguments, input);
        assert!(!is_done && printed.contains(expected), "{printed}");
        assert_eq!(session.run("select value from gate.list_entries"), ["old@a.com"]);
    }
    let (is_done, printed) =
        import(&["import", "e", "-", "--replace", "--column", "work", "--skip-invalid"], file);
    assert!(is_done && printed.contains("warning: left out 1 bad value"), "{printed}");
    assert!(
        printed.contains("notice: read the file as CSV")
            && printed.ends_with("\nadded 2, removed 1, skipped 1\n"),
        "{printed}"
    );
    assert!(!std::fs::read_to_string(cluster.path("log")).unwrap().contains("private"));

    let first = cluster.write("v4.csv", "1.0.0.0/8,AU");
    let (is_done, printed) =
        import(&["import-countries", &first, "-"], "2001:db8::\t2001:db8::ff\tDE");
    assert!(is_done && printed.ends_with("added 2, removed 0, skipped 0\n"), "{printed}");
}

#[test]
fn output_that_nobody_reads_is_no_failure_but_output_that_is_lost_is() {
    let cluster = Cluster::new();
    let closed = || Stdio::from(std::io::pipe().unwrap().1);
    let full = || Stdio::from(std::fs::File::create("/dev/full").unwrap());
    let import = |output, log| {
        let file = cluster.write("list.txt", "name,domain\nA,a.example");
        let mut program = command(&cluster, &["import", "disposable", &file]);
        let result = program.stdout(output).stderr(log).output().unwrap();
        (result.status.code(), String::from_utf8(result.stderr).unwrap())
    };
    assert_eq!(import(closed(), closed()).0, Some(0));
    assert_eq!(import(Stdio::null(), full()).0, Some(0));
    let (status, log) = import(full(), Stdio::piped());
    assert!(status == Some(1) && log.contains("could not write to standard output"), "{log}");
}

#[test]
fn at_start_it_says_what_is_missing() {
    let cluster = Cluster::new();
    cluster.connect().run("create role nobody login");
    for (variable, advice) in [
        (("PGPORT", "1"), "Check that the server runs"),
        (("PGDATABASE", "template1"), "create extension signup_gate"),
        (("PGUSER", "nobody"), "grant gate_auth to nobody"),
        (("DATABASE_URL", "postgres://a:secret@localhost:x/b"), "DATABASE_URL is malformed"),
    ] {
        let (is_done, printed) = run(&cluster, &[variable, ("PORT", "0")], &["serve"], b"");
        assert!(!is_done && printed.contains(advice) && !printed.contains("secret"), "{printed}");
    }
}

#[test]
fn a_download_that_broke_off_does_not_gut_a_list() {
    let cluster = Cluster::new();
    let file = |count: usize| (0..count).map(|n| format!("{n}.example\n")).collect::<String>();
    let import = |count, more: &[&str]| {
        run(
            &cluster,
            &[],
            &[&["import", "disposable", "-", "--replace"], more].concat(),
            file(count).as_bytes(),
        )
    };
    import(100, &[]);
    let (is_done, printed) = import(89, &["--max-shrink", "10"]);
    assert!(!is_done && printed.contains("from 100 entries to 89"), "{printed}");
    assert_eq!(
        cluster
            .psql("select count(*), (select count(*) from gate.audit_log) from gate.list_entries"),
        "100|1"
    );
    assert!(import(90, &["--max-shrink", "10"]).0);
    let (is_done, printed) = import(44, &[]);
    assert!(
        is_done
            && printed.contains("warning: list \"disposable\" has shrunk from 90 entries to 44"),
        "{printed}"
    );

    assert!(
        run(&cluster, &[], &["import-networks", "-"], b"192.0.2.0\t192.0.2.9\t64496\tNZ\tEXAMPLE")
            .0
    );
    assert_eq!(
        cluster.psql("select gate.test_signup(ip => '192.0.2.9') #>> '{context,asnName}'"),
        "EXAMPLE"
    );
}
