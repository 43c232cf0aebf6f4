//! Turns the two lists of throwaway domains into a static table, which all backends share, puts the
//! install script together, and sets up linking.

use std::{collections::BTreeSet, env, error::Error, fs, path::Path};

/// Registries that are named like a school's or an army's, but that sell to anyone.
const OPEN_REGISTRIES: &[&str] =
    &["edu.pl", "mil.pl", "edu.gr", "edu.ge", "edu.kg", "edu.vn", "edu.rs"];

/// Providers of lasting mailboxes that the source lists: mail.com's domains, and then others.
#[rustfmt::skip]
const PROVIDERS: &[&str] = &[
    "alumni.com", "birdlover.com", "blader.com", "collector.org", "consultant.com", "contractor.net",
    "cutey.com", "dr.com", "mexicomail.com", "mindless.com", "myself.com", "optician.com",
    "photographer.net", "presidency.com", "priest.com", "royal.net", "salesperson.net", "snakebite.com",
    "techie.com", "uymail.com", "writeme.com",
    "google.com", "hush.ai", "hush.com", "keemail.me", "mac.hush.com", "safe-mail.net", "sdf.org",
    "tom.com", "yandex.net", "sibmail.com", "mail2world.com", "feedspot.com", "lavabit.com", "nym.hush.com",
    "atomicmail.io", "belt.io", "c2.hu", "xmail.com", "forwardemail.net", "improvmx.com",
    // VFEmail's, and then cock.li's.
    "vfemail.net", "chewiemail.com", "toothandmail.com",
    "airmail.cc", "firemail.cc", "420blaze.it", "cock.email", "goat.si", "memeware.net", "tfwno.gf", "waifu.club",
];

/// Whether honest people have addresses at the domain, or under it.
fn is_false_alarm(domain: &str) -> bool {
    let suffix = psl::suffix_str(domain).unwrap_or(domain);
    let is_institutional = matches!(suffix.split('.').next(), Some("edu" | "gov" | "mil"))
        || suffix.starts_with("ac.");
    suffix == domain
        || is_institutional && !OPEN_REGISTRIES.contains(&suffix)
        || PROVIDERS.contains(&domain)
}

fn write_install_script() -> Result<(), Box<dyn Error>> {
    let mut script = String::new();
    for line in fs::read_to_string("sql/install.sql")?.lines() {
        if let Some(file) = line.strip_prefix("\\ir ") {
            script +=
                &format!("\n-- sql/{file}\n{}", fs::read_to_string(Path::new("sql").join(file))?);
        }
    }
    let call = format!("pgrx::extension_sql!({script:?}, name = \"install\", bootstrap);");
    println!("cargo::rerun-if-changed=sql");
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("script.rs"), call)?)
}

fn main() -> Result<(), Box<dyn Error>> {
    write_install_script()?;
    let domains: BTreeSet<String> = (mailchecker::blacklist().into_iter())
        .chain(include_str!("src/signup/throwaway/domains.txt").lines())
        .filter_map(|domain| idna::domain_to_ascii(domain).ok())
        .filter(|domain| !is_false_alarm(domain))
        .collect();
    let table = fst::Set::from_iter(domains)?;
    fs::write(Path::new(&env::var("OUT_DIR")?).join("disposable.fst"), table.as_fst().as_bytes())?;
    // Rust's unwinder is linked in, in place of libgcc_s, so that the library needs glibc alone.
    if env::var("TARGET")?.contains("linux-gnu") {
        let folder = env::var("OUT_DIR")?;
        fs::write(Path::new(&folder).join("libgcc_s.so"), "INPUT(-lgcc_eh -lgcc)")?;
        // This comes before the server's own folder of libraries, which may hold the real one.
        println!("cargo::rustc-link-search=native={folder}");
        // cargo-pgrx reads the schema from a section that nothing refers to.
        println!("cargo::rustc-link-arg-cdylib=-Wl,--no-gc-sections");
    }
    println!("cargo::rerun-if-changed=build.rs");

    // Lets a test that needs one of these report itself as skipped.
    for (variable, flag) in
        [("SUPABASE_AUTH_BIN", "has_supabase_auth"), ("RELEASED_LIBRARIES", "has_old_libraries")]
    {
        println!("cargo::rerun-if-env-changed={variable}");
        println!("cargo::rustc-check-cfg=cfg({flag})");
        if env::var_os(variable).is_some_and(|path| !path.is_empty()) {
            println!("cargo::rustc-cfg={flag}");
        }
    }
    Ok(())
}
