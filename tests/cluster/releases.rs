//! Clusters that run an earlier release.

use std::fs;
use std::path::{Path, PathBuf};

use crate::harness::{Cluster, pg_config, read};

pub fn releases() -> Vec<String> {
    let versions: Vec<String> = (read("sql/released/commits").lines())
        .map(|line| line.split(' ').next().unwrap().to_owned())
        .collect();
    assert!(!versions.is_empty());
    versions
}

pub fn is_earlier(version: &str) -> bool {
    version != env!("CARGO_PKG_VERSION")
}

pub fn library_of(cluster: &Cluster, version: &str) -> PathBuf {
    cluster.path(&format!("frozen{version}.so"))
}

/// With that release's script and library.
pub fn running(version: &str) -> Cluster {
    let cluster = Cluster::bare();
    // Under a name of its own, so that it cannot be mistaken for another test's.
    let frozen = format!("frozen{}", cluster.port);
    let script =
        |name: String| pg_config("--sharedir").join(format!("extension/signup_gate--{name}.sql"));
    let mut install = read(&format!("sql/released/{version}/install.sql"));
    if is_earlier(version) {
        install = install.replace("MODULE_PATHNAME", &format!("frozen{version}"));
        let built =
            Path::new(&std::env::var("RELEASED_LIBRARIES").unwrap()).join(format!("{version}.so"));
        fs::copy(built, library_of(&cluster, version)).unwrap();
    }
    fs::write(script(frozen.clone()), install).unwrap();
    fs::write(script(format!("{frozen}--{version}")), "").unwrap();
    cluster.psql(&format!(
        "create role installer superuser; set role installer;
         create extension signup_gate version '{frozen}'; alter extension signup_gate update to '{version}'"
    ));
    fs::remove_file(script(format!("{frozen}--{version}"))).unwrap();
    fs::remove_file(script(frozen)).unwrap();
    cluster
}

/// The same, with its data.
pub fn installed(version: &str) -> Cluster {
    let cluster = running(version);
    cluster.psql(&read(&format!("sql/released/{version}/data.sql")));
    cluster
}
