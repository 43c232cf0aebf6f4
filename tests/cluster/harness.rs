//! Throwaway clusters, and sessions on them.

use std::io::Write;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use postgres::{Client, NoTls, SimpleQueryMessage};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use tempfile::TempDir;

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn read(path: &str) -> String {
    std::fs::read_to_string(project(path)).unwrap()
}

fn variable(name: &str) -> String {
    std::env::var(name)
        .unwrap_or_else(|_| panic!("{name} is not set: run these tests with `make test`"))
}

pub fn pg_config(option: &str) -> PathBuf {
    output(Command::new(variable("PGRX_PG_CONFIG_PATH")).arg(option)).into()
}

/// What a program prints. It must succeed.
#[track_caller]
pub fn output(command: &mut Command) -> String {
    let result = command.output().unwrap();
    let [printed, errors] =
        [result.stdout, result.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(result.status.success(), "{command:?}\n{printed}\n{errors}");
    printed.trim_end().to_owned()
}

/// Postgres and PgBouncer refuse to run as root.
pub fn as_server(program: impl AsRef<Path>) -> Command {
    let user = variable("SERVER_USER");
    let mut command = Command::new("env");
    if output(Command::new("id").arg("-un")) != user {
        let group = output(Command::new("id").args(["-g", &user]));
        command.args(["setpriv", "--reuid", &user, "--regid", &group, "--clear-groups"]);
    }
    command.arg(program.as_ref()).current_dir("/");
    command
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    for _ in 0..6000 {
        if holds() {
            return;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    panic!("gave up waiting until {what}");
}

pub struct Cluster {
    directory: TempDir,
    programs: PathBuf,
    pub port: u16,
}

impl Cluster {
    fn without_data() -> Self {
        let directory = tempfile::Builder::new().prefix("signup_gate-").tempdir_in("/tmp").unwrap();
        output(Command::new("chown").arg(variable("SERVER_USER")).arg(directory.path()));
        output(Command::new("chmod").arg("700").arg(directory.path()));
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        Self { directory, programs: pg_config("--bindir"), port }
    }

    /// Copying is quicker than `initdb`.
    fn blank() -> Self {
        let cluster = Self::without_data();
        output(as_server("cp").arg("-Rp").arg(variable("BLANK_CLUSTER")).arg(cluster.path("data")));
        cluster
    }

    /// Running, without the extension.
    pub fn bare() -> Self {
        let cluster = Self::blank();
        cluster.start();
        cluster
    }

    /// The same, on the server whose programs are in that folder.
    pub fn bare_with(programs: PathBuf) -> Self {
        let mut cluster = Self::without_data();
        cluster.programs = programs;
        let options = "-U postgres -A trust -E UTF8 --no-locale --no-sync --data-checksums";
        output(cluster.server_program("initdb").args(options.split(' ')));
        cluster.start();
        cluster
    }

    /// Stops this cluster, and carries it over to the server under test.
    pub fn pg_upgrade(&self) -> Self {
        self.control(&["stop"]);
        let new = Self::blank();
        let mut upgrade = new.server_program("pg_upgrade");
        upgrade.current_dir(new.path("")).args(["-U", "postgres", "--no-sync"]);
        upgrade.arg("-b").arg(&self.programs).arg("-d").arg(self.path("data"));
        output(upgrade.arg("-D").arg(new.path("data")));
        new.start();
        new
    }

    /// `RELEASE=0.2.0` shows what a test makes of that release.
    pub fn new() -> Self {
        if let Ok(version) = std::env::var("RELEASE") {
            return crate::releases::running(&version);
        }
        let cluster = Self::bare();
        cluster.connect().run("create extension signup_gate");
        cluster
    }

    /// The same, for programs that cannot use a socket.
    pub fn on_loopback() -> Self {
        let cluster = Self::new();
        cluster.control(&["stop"]);
        cluster.start_listening_on("127.0.0.1");
        cluster
    }

    pub fn standby(&self) -> Self {
        let standby = Self::without_data();
        let mut backup = standby.server_program("pg_basebackup");
        output(
            backup
                .args(["-R", "--no-sync", "-c", "fast"])
                .arg("-D")
                .arg(standby.path("data"))
                .envs(self.environment()),
        );
        standby.start();
        standby
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Writes a file that the server can read.
    pub fn write(&self, name: &str, content: &str) -> String {
        std::fs::write(self.path(name), content).unwrap();
        output(Command::new("chown").arg(variable("SERVER_USER")).arg(self.path(name)));
        self.path(name).display().to_string()
    }

    fn server_program(&self, name: &str) -> Command {
        let mut command = as_server(self.programs.join(name));
        command.env("PGDATA", self.path("data"));
        command
    }

    pub fn control(&self, arguments: &[&str]) {
        output(self.server_program("pg_ctl").args(arguments).arg("-l").arg(self.path("log")));
    }

    /// The words of a command that takes `start` or `stop`, for another program to run.
    pub fn control_command(&self) -> Vec<String> {
        let mut command = self.server_program("pg_ctl");
        command
            .arg("-D")
            .arg(self.path("data"))
            .arg("-l")
            .arg(self.path("log"))
            .args(["-o", &self.options("")]);
        let words = [command.get_program()].into_iter().chain(command.get_args());
        words.map(|word| word.to_string_lossy().into_owned()).collect()
    }

    pub fn start(&self) {
        self.start_listening_on("");
    }

    pub fn start_listening_on(&self, address: &str) {
        self.control(&["start", "-o", &self.options(address)]);
    }

    fn options(&self, address: &str) -> String {
        let (folder, port) = (self.directory.path().display(), self.port);
        format!(
            "-k {folder} -p {port} -c listen_addresses={address} -c fsync=off -c dynamic_library_path='$libdir:{folder}'"
        )
    }

    pub fn restart_with_variable(&self, name: &str, value: &str) {
        let mut restart = self.server_program("pg_ctl");
        restart.env(name, value).args(["restart", "-o", &self.options("")]);
        output(restart.arg("-l").arg(self.path("log")));
    }

    pub fn environment(&self) -> [(&'static str, String); 4] {
        [
            ("PGHOST", self.directory.path().display().to_string()),
            ("PGPORT", self.port.to_string()),
            ("PGUSER", "postgres".into()),
            ("PGDATABASE", "postgres".into()),
        ]
    }

    /// One of Postgres's client programs, pointed at this cluster.
    pub fn client(&self, name: &str) -> Command {
        let mut command = Command::new(self.programs.join(name));
        command
            .envs(self.environment())
            .env_remove("PGHOSTADDR")
            .current_dir(self.directory.path());
        command
    }

    /// Runs a script in psql, which stops at the first error.
    #[track_caller]
    pub fn psql(&self, script: &str) -> String {
        let file = self.write("script.sql", script);
        output(
            self.client("psql")
                .args(["-XAtq", "-v", "ON_ERROR_STOP=1", "-f", &file])
                .stdin(Stdio::null()),
        )
    }

    pub fn try_connect(&self, port: u16, database: &str) -> Result<Session, postgres::Error> {
        let notices = Arc::<Mutex<Vec<String>>>::default();
        let heard = Arc::clone(&notices);
        let mut config = postgres::Config::new();
        config.host_path(self.directory.path()).port(port).user("postgres").dbname(database);
        config
            .notice_callback(move |notice| heard.lock().unwrap().push(notice.message().to_owned()));
        Ok(Session { client: config.connect(NoTls)?, notices })
    }

    pub fn connect(&self) -> Session {
        self.try_connect(self.port, "postgres").unwrap()
    }

    pub fn connect_as(&self, role: &str) -> Session {
        let mut session = self.connect();
        session.run(&format!("set session authorization {role}"));
        session
    }

    pub fn wait_until_blocked(&self) {
        let mut observer = self.connect();
        eventually("a session waits for a lock", || {
            observer.one("select from pg_locks where not granted") != "no rows"
        });
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        let _ = self.server_program("pg_ctl").args(["stop", "-m", "immediate"]).output();
        let log = std::fs::read_to_string(self.path("log")).unwrap_or_default();
        if std::thread::panicking() {
            let deadlocks = log.lines().skip_while(|line| !line.contains("deadlock detected"));
            deadlocks.take(12).for_each(|line| println!("{line}"));
        }
        assert!(
            std::thread::panicking() || !log.contains("terminated by signal"),
            "a backend crashed:\n{log}"
        );
    }
}

pub struct Session {
    client: Client,
    notices: Arc<Mutex<Vec<String>>>,
}

impl Session {
    /// Each row as its columns joined by `|`, or the SQLSTATE and message.
    pub fn try_rows(&mut self, sql: &str) -> Result<Vec<String>, String> {
        let messages =
            self.client.simple_query(sql).map_err(|error| match error.as_db_error() {
                Some(error) => format!("{} {}", error.code().code(), error.message()),
                None => format!("08006 {error}"),
            })?;
        let rows = messages.iter().filter_map(|message| match message {
            SimpleQueryMessage::Row(row) => Some(
                (0..row.len())
                    .map(|column| row.get(column).unwrap_or("null"))
                    .collect::<Vec<_>>()
                    .join("|"),
            ),
            _ => None,
        });
        Ok(rows.collect())
    }

    #[track_caller]
    pub fn run(&mut self, sql: &str) -> Vec<String> {
        match self.try_rows(sql) {
            Ok(rows) => rows,
            Err(error) => panic!("{sql}\n{error}"),
        }
    }

    /// The last row.
    #[track_caller]
    pub fn one(&mut self, sql: &str) -> String {
        self.run(sql).pop().unwrap_or_else(|| "no rows".into())
    }

    #[track_caller]
    pub fn fails(&mut self, sql: &str, sqlstate: &str, part: &str) {
        let error = self.try_rows(sql).expect_err(sql);
        assert!(error.starts_with(sqlstate) && error.contains(part), "{sql}\n{error}");
    }

    pub fn take_notices(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notices.lock().unwrap())
    }

    #[track_caller]
    pub fn rule(&mut self, condition: &str, action: &str) {
        self.run(&format!(
            "insert into gate.rules (name, condition, action) values (gen_random_uuid(), $c${condition}$c$, '{action}')"
        ));
    }

    /// How many buffers the statement reads.
    #[track_caller]
    pub fn buffers(&mut self, sql: &str) -> i64 {
        let plan = self.one(&format!("explain (analyze, buffers, format json) {sql}"));
        let plan = &serde_json::from_str::<serde_json::Value>(&plan).unwrap()[0]["Plan"];
        ["Shared Hit Blocks", "Shared Read Blocks"]
            .iter()
            .map(|key| plan[key].as_i64().unwrap())
            .sum()
    }

    /// The new user's id.
    #[track_caller]
    pub fn sign_up(&mut self, arguments: &str) -> String {
        self.one(&format!("select gate.sign_up({arguments}) ->> 'user_id'"))
    }

    #[track_caller]
    pub fn token(&mut self, user: &str) -> String {
        self.one(&format!("select gate.issue_token('{user}', ttl => '1 hour')"))
    }

    #[track_caller]
    pub fn outcome(&mut self) -> String {
        self.one("select gate.test_signup('ada@example.com', ip => '192.0.2.1') ->> 'outcome'")
    }
}

/// Straight to the terminal, past the test runner's capture.
pub fn announce(text: &str) {
    std::io::stderr().write_all(format!("{text}\n").as_bytes()).unwrap();
}

/// Repeatable chance. `PROPTEST_RNG_SEED` gives another run.
pub struct Dice(TestRng);

impl Dice {
    pub fn seeded(stream: u64) -> Self {
        let run: u64 = std::env::var("PROPTEST_RNG_SEED").map_or(1, |seed| seed.parse().unwrap());
        let seed = [run, stream, 0, 0].map(u64::to_le_bytes).concat();
        Self(TestRng::from_seed(RngAlgorithm::ChaCha, &seed))
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.0.next_u32() as usize % end
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }
}
