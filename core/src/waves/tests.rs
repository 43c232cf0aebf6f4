use proptest::prelude::*;
use serde_json::json;

use super::feature::Test;
use super::trials::people::{self, DAY, HOUR, Person};
use super::trials::site::Site;
use super::trials::{self, scenarios};
use super::*;
use crate::policy::lint::{self, Surroundings};
use crate::policy::{self, Action, Outcome, StoredRule};
use crate::signup::AuthMethod;
use crate::testing::{seeded, with_scope};

fn features_of(attempt: &serde_json::Value) -> Vec<Feature> {
    let mut found = Vec::new();
    with_scope(attempt, |scope| {
        extraction::features(scope, &mut |field, test| found.push(Feature::copy_of(field, test)))
    });
    found
}

fn warnings(source: &str) -> Vec<String> {
    let settings = policy::Settings {
        default_action: Outcome::Allow,
        default_message: String::new(),
        on_rule_error: None,
        restrict_continues: false,
        evaluate_anonymous: true,
    };
    let around = Surroundings {
        settings: &settings,
        lists: &Lists::new(),
        entries: &|_| Vec::new(),
        retention_seconds: None,
        check_interrupts: || {},
    };
    let rule = StoredRule { source: source.into(), ..StoredRule::trial(Action::Restrict) };
    lint::lint(&[rule], &around).into_iter().map(|finding| finding.problem.message).collect()
}

fn hostile_attempts() -> impl Strategy<Value = serde_json::Value> {
    let text =
        || prop_oneof!["[a-cA-C1-3 .+_\"\\\\)(|$^-]{0,9}", "\\PC{0,6}", "[a-z]{3,7}[0-9]{0,4}"];
    let scalar = move || {
        prop_oneof![
            text().prop_map(|text| json!(text)),
            (-2..60).prop_map(|number| json!(number)),
            Just(json!(0.25)),
            Just(json!(true)),
            Just(json!(null)),
            Just(json!("a Ab/12.0 💰")),
            prop::collection::vec(text(), 0..3).prop_map(|list| json!(list))
        ]
    };
    let key = || prop_oneof!["[ab]", "in", "[a \"\\\\.]{1,3}"];
    let value = prop_oneof![4 => scalar(), 1 => prop::collection::btree_map(key(), scalar(), 0..2).prop_map(|map| json!(map))];
    let email = "[a-d]{1,4}([._+-][a-d1-3]{1,3}){0,3}@[a-d]{1,5}[1-3]{0,2}\\.(com|org)";
    (email, prop::collection::btree_map(key(), value, 0..3), any::<std::net::IpAddr>(), 0..=100)
        .prop_map(|(email, metadata, ip, bot)| json!({"email": email, "user_metadata": metadata, "ip": ip, "risk_scores": {"bot": bot}}))
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_feature_s_condition_is_sound_and_says_what_the_feature_does(attempt in hostile_attempts(), other in hostile_attempts()) {
        let of_other = features_of(&other);
        for feature in features_of(&attempt) {
            let source = rendering::condition(&[vec![&feature]]);
            let condition = Condition::check(&source, &Lists::new()).expect(&source);
            prop_assert_eq!(warnings(&source), Vec::<String>::new(), "{}", source);
            prop_assert!(with_scope(&attempt, |scope| matches(&condition, scope)), "{source}");
            let result = with_scope(&other, |scope| condition.evaluate(scope));
            prop_assert!(result.is_ok(), "{source}");
            // These tests can also match an attempt from which they were not extracted, as inside a longer word.
            if !matches!(feature.test, Test::Starts(_) | Test::Contains(_) | Test::Text(_) | Test::SameAs(_)) {
                let has_it = of_other.iter().any(|found| (&found.field, &found.test) == (&feature.field, &feature.test));
                prop_assert_eq!(result != Ok(MatchResult::NotMatched), has_it, "{}", source);
            }
        }
    }
}

#[test]
fn each_reported_kind_is_found_early_with_a_condition_that_spares_people() {
    let site = trials::ordinary(1, 60.0);
    for scenario in scenarios::REPORTED {
        let detection = trials::first_detection(scenario, 1, 60.0, &site).expect(scenario.name);
        assert!(detection.recall >= 0.75 && detection.collateral <= 0.005, "{detection:?}");
        assert_eq!(detection.wave.is_attack, scenario.name != "one provider", "{detection:?}");
        assert_eq!(warnings(&detection.wave.condition), Vec::<String>::new());
    }
}

#[test]
fn honest_bursts_are_no_attacks_and_quiet_days_no_waves() {
    let site = trials::ordinary(2, 30.0);
    for scenario in scenarios::HONEST {
        assert!(trials::called_attack(scenario, 2, 30.0, &site).is_none(), "{}", scenario.name);
    }
    assert!(trials::false_alarms(2, 30.0, 20.0, DAY / 2.0).is_empty());
}

/// Returns the waves found after 14 days of 100 sign-ups a day, with `count` more sign-ups injected in the
/// last `seconds`. `ordinary` alters each ordinary sign-up, and `make` alters each injected one.
fn waves_among(
    ordinary: fn(Person) -> Person,
    count: u32,
    seconds: f64,
    make: impl Fn(Person) -> Person,
) -> Vec<Wave> {
    let rng = &mut fastrand::Rng::with_seed(3);
    let people: Vec<Person> = people::traffic(rng, 100.0, 14.0).into_iter().map(ordinary).collect();
    let at = |number| 14.0 * DAY - seconds * f64::from(number) / f64::from(count);
    let more: Vec<Person> = (1..=count).map(|number| make(Person::new(rng, at(number)))).collect();
    Site::new(&people, &more).waves(14.0 * DAY)
}

fn verdicts(waves: &[Wave]) -> Vec<(&str, bool)> {
    waves.iter().map(|wave| (wave.verdict(), wave.deserves_rule())).collect()
}

fn from_one_domain(person: Person) -> Person {
    scenarios::unverified(person).at_domain("rare.example")
}

#[test]
fn a_wave_that_is_older_than_the_log_shows_by_not_verifying() {
    let waves = waves_among(|person| person, 60, 14.0 * DAY, from_one_domain);
    assert_eq!(
        (verdicts(&waves), &*waves[0].condition),
        (vec![("attack", false)], "emailDomain == \"rare.example\"")
    );
    let throwaway = |person| scenarios::unverified(person).at_domain("mailinator.com");
    let waves = waves_among(|person| person, 300, 14.0 * DAY, throwaway);
    assert_eq!(verdicts(&waves), [("attack", true)]);
}

#[test]
fn people_whom_the_mail_never_reaches_get_no_rule_for_a_burst_that_imitates_them() {
    let unreached = |person: Person| {
        if person.email.ends_with("@yahoo.com") { scenarios::unverified(person) } else { person }
    };
    let waves = waves_among(unreached, 60, HOUR, |person| unreached(person.at_domain("yahoo.com")));
    assert_eq!(verdicts(&waves), [("attack", false)]);
}

#[test]
fn an_export_in_which_only_google_s_users_are_verified_has_no_wave() {
    let exported = |person: Person| {
        let delay = person.delay.filter(|_| person.email.ends_with("@gmail.com")).map(|_| 0.0);
        Person { delay, method: AuthMethod::Password, provider: "", ..person }
    };
    assert_eq!(verdicts(&waves_among(exported, 0, 0.0, |person| person)), []);
}

/// Returns the waves found when `count` sign-ups come by a launch's link, and every `nth` is a bot.
fn waves_of_a_launch(count: u32, nth: u64) -> Vec<Wave> {
    let number = std::cell::Cell::new(0);
    waves_among(
        |person| person,
        count,
        8.0 * HOUR,
        |person| {
            let serial = number.get();
            let rng = &mut fastrand::Rng::with_seed(number.get());
            number.set(serial + 1);
            let sources = ["hn", "Reddit", "x.com", "news2", "our-blog", "TV", "a podcast"];
            let person =
                scenarios::with_key(person, "utm_source", sources[serial as usize % 7].into());
            let name =
                people::random(rng, &(scenarios::LETTERS.to_uppercase() + scenarios::LETTERS), 10);
            if serial.is_multiple_of(nth) {
                scenarios::with_key(scenarios::unverified(person), "name", name)
            } else {
                person
            }
        },
    )
}

#[test]
fn a_surge_hides_no_attack() {
    let waves = waves_of_a_launch(320, 8);
    assert_eq!(verdicts(&waves), [("attack", true), ("surge", false)]);
    assert!((36..=42).contains(&waves[0].signups), "{}", waves[0].summary);
}

#[test]
fn a_condition_names_what_is_odd_rather_than_a_key_that_is_merely_new() {
    let waves = waves_of_a_launch(40, 1);
    assert!(waves[0].condition.contains("name).matches"), "{}", waves[0].condition);
}

#[test]
fn where_nobody_verifies_or_everybody_does_numbers_alone_are_a_surge() {
    let waves = waves_among(scenarios::unverified, 40, HOUR, from_one_domain);
    assert_eq!(
        (verdicts(&waves), waves[0].assessment.verified_share),
        (vec![("surge", false)], None)
    );
    let at_once = |person| Person { delay: Some(0.0), ..person };
    assert_eq!(
        verdicts(&waves_among(at_once, 40, HOUR, |person| at_once(from_one_domain(person)))),
        [("surge", false)]
    );
}

#[test]
fn a_wave_that_imitates_people_gets_no_rule_however_large() {
    for count in [300, 25_000] {
        let waves = waves_among(
            |person| person,
            count,
            HOUR,
            |person| scenarios::unverified(person).at_domain("gmail.com"),
        );
        assert!(
            !waves.is_empty() && waves.iter().all(|wave| wave.assessment.collateral > 0.05),
            "{count}: {:?}",
            waves.iter().map(|wave| &wave.summary).collect::<Vec<_>>()
        );
    }
}

#[test]
fn a_key_that_everyone_starts_to_send_or_gets_later_is_no_wave() {
    let released = |person: Person| {
        if person.at > 13.7 * DAY {
            scenarios::with_key(person, "app", "2.0".into())
        } else {
            person
        }
    };
    assert_eq!(verdicts(&waves_among(released, 0, 0.0, |person| person)), []);
    let exported = |mut person: Person| {
        person.metadata["email_verified"] = person.delay.is_some().into();
        if person.delay.is_some() {
            scenarios::with_key(person, "plan", "free".into())
        } else {
            person
        }
    };
    assert_eq!(verdicts(&waves_among(exported, 0, 0.0, |person| person)), []);
}

#[test]
fn a_wave_that_is_over_is_not_stretched_into_the_span() {
    let is_then =
        |person: &Person| (9.0 * DAY..10.0 * DAY).contains(&person.at) || person.at > 13.97 * DAY;
    let waves = waves_among(
        |person| person,
        700,
        14.0 * DAY,
        |person| if is_then(&person) { from_one_domain(person) } else { person },
    );
    assert_eq!(verdicts(&waves), []);
}

fn released(person: Person) -> Person {
    if person.at > 13.8 * DAY { scenarios::with_key(person, "app", "new".into()) } else { person }
}

#[test]
fn a_value_that_people_too_have_just_begun_to_send_gets_no_rule() {
    let bot = |person| released(scenarios::unverified(person));
    let waves = waves_among(released, 200, 3.0 * HOUR, bot);
    assert_eq!(verdicts(&waves), [("attack", false)]);
    assert!(waves[0].summary.ends_with("some seem to be people."), "{}", waves[0].summary);

    let hosted = |person: Person| Person {
        ip: [198, 51, 100, person.at as u64 as u8].into(),
        ..bot(person)
    };
    let waves = waves_among(released, 100, 3.0 * HOUR, hosted);
    assert!(waves[0].deserves_rule() && !waves[0].condition.contains("app"), "{waves:?}");
}

#[test]
fn people_who_share_an_odd_word_or_a_style_of_address_are_no_attack() {
    fn serial(person: &Person) -> u64 {
        person.at as u64 * 7919
    }
    let bursts: [fn(Person) -> Person; 6] = [
        |person| scenarios::with_key(person, "utm_campaign", "blackFridayPromo".into()),
        |person| scenarios::with_key(person, "company_name", "Schwarz GmbH".into()),
        |person| {
            let id =
                people::random(&mut fastrand::Rng::with_seed(serial(&person)), "bcdfghXYZ", 20);
            scenarios::with_key(person, "click", id)
        },
        |person| {
            let number = serial(&person);
            person
                .named(&number.to_string())
                .at_domain(["qq.com", "163.com", "126.com"][number as usize % 3])
        },
        |person| {
            let name = format!(
                "ana.maria.de.{}",
                people::word(&mut fastrand::Rng::with_seed(serial(&person)))
            );
            person.named(&name).at_domain("firm.example")
        },
        |person| Person { method: AuthMethod::Sso, ..from_one_domain(person) },
    ];
    for burst in bursts {
        let waves = waves_among(|person| person, 60, 3.0 * HOUR, burst);
        assert!(!waves.is_empty() && !waves.iter().any(|wave| wave.is_attack), "{waves:?}");
    }
}

fn agent(version: u8) -> String {
    format!(
        "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{version}.0.0.0 Safari/537.36"
    )
}

fn with_signal(mut person: Person, key: &str, value: serde_json::Value) -> Person {
    person.signals[key] = value;
    person
}

/// Gives a person some signals, and more metadata than the finder reads.
fn with_much_metadata(person: Person) -> Person {
    let answer = |person, number| {
        scenarios::with_key(person, &format!("q{number}"), format!("Answer {number}"))
    };
    let score = 0.5 + person.at.fract() / 2.0;
    let signals = json!({"agent": agent(141), "languages": ["en"], "zone": "UTC", "score": score});
    Person { signals, ..(0..45).fold(person, answer) }
}

#[test]
fn a_signature_is_found_in_any_kind_of_value_beside_much_metadata() {
    for (key, value, condition) in [
        ("agent", json!(agent(103)), "103"),
        ("languages", json!([]), "size(signals.languages) == 0"),
        ("languages", json!(["en", "xx"]), "\"xx\" in signals.languages"),
        ("zone", json!(null), "signals.zone == null"),
        ("score", json!(0.85), "signals.score == 0.85"),
    ] {
        let bot = |person| {
            with_signal(with_much_metadata(scenarios::unverified(person)), key, value.clone())
        };
        let waves = waves_among(with_much_metadata, 25, 3.0 * HOUR, bot);
        assert!(
            waves.first().is_some_and(|wave| wave.condition.contains(condition)),
            "{key}: {waves:?}"
        );
    }
    let twice = |person: Person| {
        let name = person.metadata["name"].as_str().unwrap_or("Bo").to_owned();
        let named = scenarios::with_key(scenarios::unverified(person), "name", name.clone());
        scenarios::with_key(named, "surname", name)
    };
    let once = |person: Person| {
        let name = format!("{}son", person.metadata["name"].as_str().unwrap_or_default());
        scenarios::with_key(person, "surname", name)
    };
    let waves = waves_among(once, 25, 3.0 * HOUR, twice);
    assert!(waves[0].condition.ends_with("userMetadata.surname == userMetadata.name"), "{waves:?}");
}

#[test]
fn a_browser_s_new_version_is_no_wave_but_a_script_is() {
    let updated = |person: Person| {
        let is_new = person.at > 13.0 * DAY && (person.at as u64).is_multiple_of(3);
        with_signal(person, "agent", json!(agent(141 + u8::from(is_new))))
    };
    assert_eq!(verdicts(&waves_among(updated, 0, 0.0, |person| person)), []);
    let script = |person| with_signal(person, "agent", json!("curl/8.5.0"));
    let waves = waves_among(updated, 40, HOUR, script);
    assert!(waves.len() == 1 && waves[0].condition.contains("curl"), "{waves:?}");
}

#[test]
fn a_wave_with_no_signature_is_set_against_the_usual_number() {
    let by_password =
        |person: Person| Person::new(&mut fastrand::Rng::with_seed(person.at as u64), person.at);
    let waves = waves_among(by_password, 1000, HOUR, scenarios::unverified);
    let Wave { condition, expected, summary, .. } = &waves[0];
    assert!(waves.len() == 1 && condition.starts_with("recentSignups"), "{waves:?}");
    assert!((2.0..7.0).contains(expected) && summary.contains("verified"), "{summary}");
}

/// Gives a person a handle such as people choose.
fn with_own_handle(person: Person) -> Person {
    let handle = person.email.split('@').next().unwrap_or_default().to_owned();
    scenarios::with_key(person, "username", handle)
}

/// Gives a person a full name, and a handle that a generator has made from it.
fn with_generated_handle(person: Person) -> Person {
    let rng = &mut fastrand::Rng::with_seed(person.at as u64);
    let (first, last) = people::names(rng);
    let handle = format!("{last}{}{first}", people::random(rng, scenarios::LETTERS, 3));
    scenarios::with_key(
        scenarios::with_key(person, "name", format!("{first} {last}")),
        "username",
        handle,
    )
}

#[test]
fn where_nobody_verifies_handles_made_alike_are_an_attack_and_a_class_s_are_not() {
    let silent = |person| with_own_handle(scenarios::unverified(person));
    let waves = waves_among(silent, 25, 3.0 * HOUR, |person| with_generated_handle(silent(person)));
    assert_eq!(
        (verdicts(&waves), &*waves[0].condition),
        (
            vec![("attack", true)],
            r#"madeFrom(userMetadata.username, userMetadata.name) == "{last}a{first}""#
        )
    );
    let pupil =
        |person| Person { ip: [192, 0, 2, 60].into(), ..with_generated_handle(silent(person)) };
    assert_eq!(verdicts(&waves_among(silent, 25, HOUR, pupil)), [("surge", false)]);
}

#[test]
fn a_flood_with_nothing_in_common_is_a_surge_with_a_rate_condition() {
    let rng = &mut fastrand::Rng::with_seed(5);
    let ordinary = people::traffic(rng, 6.0, 20.0);
    let mut flood = people::traffic(rng, 705.0, 1.0);
    flood.iter_mut().for_each(|person| person.at += 19.0 * DAY);
    let site = Site::new(&ordinary, &flood);
    let waves = site.waves(20.0 * DAY);
    assert_eq!(verdicts(&waves), [("surge", false)], "{waves:?}");
    assert!(
        waves[0].condition.starts_with("recentSignups(\"all\"") && waves[0].signups > 600,
        "{waves:?}"
    );
}

#[test]
fn bans_make_an_attack_of_a_surge_and_approvals_a_surge_of_an_attack() {
    let reviewed = |review, person: Person| Person {
        review: (person.at as u64 / 90).is_multiple_of(4).then_some(review),
        ..person
    };
    let verifying = |person: Person| person.at_domain("rare.example");
    assert_eq!(verdicts(&waves_among(|it| it, 40, HOUR, verifying)), [("surge", false)]);
    let banned = |person| reviewed(Review::Banned, verifying(person));
    assert_eq!(verdicts(&waves_among(|it| it, 40, HOUR, banned)), [("attack", true)]);
    let approved = |person| reviewed(Review::Approved, from_one_domain(person));
    assert_eq!(verdicts(&waves_among(|it| it, 40, HOUR, approved)), [("surge", false)]);
}

#[test]
fn ten_bans_give_a_condition_for_the_rest_of_their_wave() {
    let rng = &mut fastrand::Rng::with_seed(6);
    let ordinary: Vec<Person> =
        people::traffic(rng, 100.0, 14.0).into_iter().map(with_own_handle).collect();
    let bot = |number: u32| {
        let person =
            with_generated_handle(Person::new(rng, 13.0 * DAY + f64::from(number) * 600.0));
        Person { review: (number < 10).then_some(Review::Banned), ..person }
    };
    let site = Site::new(&ordinary, &(0..100).map(bot).collect::<Vec<_>>());
    for now in [13.07 * DAY, 14.0 * DAY] {
        let like = site.like_the_banned(now);
        let (recall, collateral) = site.recall_and_collateral(&like[0].condition, 0.0);
        assert!(recall > 0.9 && collateral < 0.005, "{like:?}");
    }
}

#[test]
fn a_few_bots_that_verify_do_not_save_their_subnet() {
    let bot = |person: Person| Person {
        ip: [198, 51, 100, person.at as u64 as u8].into(),
        delay: (person.at as u64 / 45).is_multiple_of(10).then_some(5.0),
        ..person
    };
    assert_eq!(verdicts(&waves_among(|it| it, 80, HOUR, bot)), [("attack", true)]);
}

#[test]
fn only_random_names_that_never_verify_deserve_rejection() {
    let bomber = |person: Person| {
        let rng = &mut fastrand::Rng::with_seed(person.at as u64);
        let name =
            people::random(rng, &(scenarios::LETTERS.to_uppercase() + scenarios::LETTERS), 10);
        scenarios::with_key(scenarios::unverified(person), "name", name)
    };
    let rejects = |waves: Vec<Wave>| {
        assert!(waves[0].deserves_rule(), "{waves:?}");
        waves[0].deserves_rejection()
    };
    // A drip of 15 a day, for two days and for as long as the log goes back.
    assert!(rejects(waves_among(|it| it, 30, 2.0 * DAY, bomber)));
    assert!(rejects(waves_among(|it| it, 210, 14.0 * DAY, bomber)));
    assert!(!rejects(waves_among(scenarios::unverified, 30, HOUR, bomber)));
    assert!(!rejects(waves_among(|it| it, 30, HOUR, from_one_domain)));
    let four_words = |person: Person| {
        let rng = &mut fastrand::Rng::with_seed(person.at as u64);
        let mut word = || format!("X{}", people::random(rng, "bcdfghjk", 5));
        let name = format!("{} {} {} {}", word(), word(), word(), word());
        scenarios::with_key(scenarios::unverified(person), "name", name)
    };
    let waves = waves_among(|it| it, 30, HOUR, four_words);
    assert!(!waves[0].deserves_rejection() || waves[0].condition.contains("bcd"), "{waves:?}");
    let namesake =
        |person| scenarios::with_key(scenarios::unverified(person), "name", "Ada Lovelace".into());
    assert!(!rejects(waves_among(|it| it, 30, HOUR, namesake)));
}

#[test]
fn junk_in_the_past_does_not_hide_a_condition_s_collateral() {
    let rng = &mut fastrand::Rng::with_seed(7);
    let mut past = people::traffic(rng, 100.0, 14.0);
    let junk = |number: u32| {
        let person = Person::new(rng, 11.0 * DAY + f64::from(number) * 10.0);
        Person {
            method: AuthMethod::Anonymous,
            email: String::new(),
            metadata: json!({}),
            delay: None,
            ..person
        }
    };
    past.extend((0..8000).map(junk));
    let bot = |number: u32| {
        let person = scenarios::unverified(Person::new(rng, 13.9 * DAY + f64::from(number) * 60.0));
        let (first, last) = people::names(rng);
        scenarios::with_key(person, "name", format!("{first} {last}").to_uppercase())
    };
    let waves = Site::new(&past, &(0..100).map(bot).collect::<Vec<_>>()).waves(14.0 * DAY);
    let wave = waves.iter().find(|wave| wave.condition == r#"shape(userMetadata.name) == "A A""#);
    assert!(wave.is_some_and(|wave| !wave.deserves_rule()), "{waves:?}");
}

#[test]
fn a_finished_attack_is_no_evidence_against_a_later_burst_of_people() {
    let rng = &mut fastrand::Rng::with_seed(3);
    let people = people::traffic(rng, 50.0, 30.0);
    let mut burst = |count: u32, start: f64, seconds: f64, domain: &str| -> Vec<Person> {
        let at = |number| start + seconds * f64::from(number) / f64::from(count);
        let mut member = |number| scenarios::unverified(Person::new(rng, at(number)));
        (0..count).map(|number| member(number).at_domain(domain)).collect()
    };
    let bots = burst(60, 26.0 * DAY, HOUR / 2.0, "rare.example");
    let waves_with = |later: Vec<Person>| {
        let more: Vec<Person> = bots.iter().cloned().chain(later).collect();
        Site::new(&people, &more).waves(30.0 * DAY)
    };
    // These have had no time to verify.
    let class = waves_with(burst(30, 30.0 * DAY - 10.0, 5.0, "rare.example"));
    assert_eq!(verdicts(&class), [("surge", false)], "{class:?}");
    let returned = waves_with(burst(30, 30.0 * DAY - 3.0 * HOUR, HOUR, "rare.example"));
    assert_eq!(verdicts(&returned), [("attack", true)], "{returned:?}");
}

#[test]
fn a_history_without_names_vouches_for_no_condition_on_names() {
    let imported = |person| Person { metadata: json!({}), ..person };
    let waves = waves_among(imported, 200, HOUR, |person| {
        let name =
            format!("Ada{} Stone", "abcdefghij".repeat(2).split_at(person.at as usize % 7).0);
        Person { metadata: json!({"name": name}), ..scenarios::unverified(person) }
    });
    let on_names: Vec<_> =
        waves.iter().filter(|wave| wave.condition.contains("userMetadata.name")).collect();
    assert!(!on_names.is_empty(), "{waves:?}");
    for wave in on_names {
        assert!(!wave.deserves_rule() && wave.assessment.collateral_bound() > 0.5, "{wave:?}");
    }
}
