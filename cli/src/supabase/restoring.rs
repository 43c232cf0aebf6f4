//! Finds where the gate and a project disagree, after one of them has been restored from a backup.

use postgres_types::Type;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::turn::{self, Account};
use crate::database::{Database, Parameters};
use crate::failure::{Failure, Result};
use crate::output;

const BEFORE_ALL_IDS: &str = "00000000-0000-0000-0000-000000000000";
/// Whether a row of `signup_gate.standings` is a restriction or a ban, and not only a missing verification.
const IS_HELD: &str = "standing -> 'loses_role' = 'true'
    and coalesce(standing -> 'once_verified', standing) #>> '{restricted_reason,type}' is distinct from 'email_not_verified'
    and coalesce(standing -> 'once_verified', standing) -> 'loses_role' = 'true'";

/// One of the gate's users, as an admin is told of them.
#[derive(Deserialize)]
struct Person {
    id: String,
    name: String,
}

/// A user whom the project has as restricted or banned.
#[derive(Deserialize)]
struct Held {
    account: Account,
    /// When they were banned, or restricted by a rule or a reviewer.
    decided_at: Option<String>,
}

async fn list<T: DeserializeOwned>(
    database: &Database,
    query: &str,
    parameters: &Parameters<'_>,
) -> Result<Vec<T>> {
    let sql = format!("select to_jsonb(array({query}))");
    let value = database.transaction(&sql, parameters).await?.value;
    serde_json::from_value(value).map_err(|error| Failure::of(&error))
}

/// Returns the users who pass `in_gate`, a test of a row of `gate.users`, and whose `given.id` passes
/// `in_project`.
async fn users_where(
    (gate, in_gate): (&Database, &str),
    (project, in_project): (&Database, &str),
) -> Result<Vec<Person>> {
    let page = format!(
        "select jsonb_build_object('id', id, 'name', coalesce(email, phone, 'a guest'))
         from gate.users where id > $1::uuid and {in_gate} order by id limit 5000"
    );
    let filter = format!(
        "select to_jsonb(given) from jsonb_to_recordset($1) as given (id uuid, name text) where {in_project}"
    );
    let mut after = BEFORE_ALL_IDS.to_owned();
    let mut found = Vec::new();
    loop {
        let users: Vec<Value> = list(gate, &page, &[(&after, Type::TEXT)]).await?;
        let Some(last) = users.last().and_then(|user| user.get("id")?.as_str()) else {
            return Ok(found);
        };
        after = last.to_owned();
        found.extend(list(project, &filter, &[(&Value::from(users), Type::JSONB)]).await?);
    }
}

fn log_people(people: &[Person]) {
    for Person { id, name } in people {
        output::log(format_args!("  {id}  {}", name.escape_debug()));
    }
}

/// A restored gate lacks its latest decisions. It takes over the project's restrictions and bans, as
/// restrictions. It frees nobody, as the project may never have heard of a restriction, but names
/// those whom the project has free.
pub async fn catch_up(gate: &Database, project: &Database) -> Result<()> {
    // The project's number is read first, as a running copy of serve raises the gate's first.
    let projects = project.row("select last_turn from signup_gate.state", &[]).await?;
    let gates = gate.row("select last_turn from gate.supabase_link", &[]).await?;
    let projects_turn: i64 = projects.try_get(0)?;
    if projects_turn <= gates.try_get(0)? {
        return Ok(());
    }
    let is_held = "id in (select id from gate.user_standing where is_in_queue or is_banned)";
    let is_recent = "(standing_set_at > (select seen_at from gate.supabase_link)) is true";
    let is_free = format!(
        "exists (select from auth.users where users.id = given.id)
         and not exists (select from signup_gate.standings where user_id = given.id and {IS_HELD})"
    );
    let earlier = format!("{is_held} and not {is_recent}");
    let freed = users_where((gate, &earlier), (project, &is_free)).await?;
    let recent = format!("{is_held} and {is_recent}");
    let maybe_freed = users_where((gate, &recent), (project, &is_free)).await?;
    let restricted = take_over_restrictions(gate, project).await?;
    output::log(format_args!(
        "The gate is from a backup. Users whom only the project had restricted or banned: {restricted}. \
         They are in the review queue."
    ));
    if !freed.is_empty() {
        output::log(format_args!(
            "Users whom only the gate has restricted or banned: {}. They were probably approved or unbanned since \
             the backup, and now lose their access again. To give it back, call gate.approve_user for each:",
            freed.len()
        ));
        log_people(&freed);
    }
    if !maybe_freed.is_empty() {
        output::log(format_args!(
            "Users who were restricted or banned just before the backup, or since the restore: {}. The project has \
             them as free, perhaps because it never heard of that. Approve only those whom you had approved:",
            maybe_freed.len()
        ));
        log_people(&maybe_freed);
    }
    project.row("update signup_gate.state set fingerprint = null returning true", &[]).await?;
    // The numbers only ever rise, so that every other backup or copy of the gate stays behind. Such a copy may
    // have numbered a few turns that the project never stored.
    let resume = "update gate_internal.supabase_link set last_turn = $1 + 1000000 returning true";
    gate.row(resume, &[(&projects_turn, Type::INT8)]).await.map(drop)
}

/// Returns how many users that restricted.
async fn take_over_restrictions(gate: &Database, project: &Database) -> Result<i64> {
    let page = format!(
        "select jsonb_build_object('decided_at', standing -> 'decided_at', 'account', signup_gate.account(
             user_id, (select queue from signup_gate.queue where queue.user_id = held.user_id)))
         from signup_gate.standings as held
         where user_id > $1::uuid and {IS_HELD}
         order by user_id
         limit 200"
    );
    let is_later = "select (
        $2::timestamptz > coalesce((select standing_set_at from gate.users where id = $1::uuid), '-infinity')) is true";
    // A waiting list, a rejected change and a timed ban end without a reviewer, and so cannot stand for a later decision.
    let restrict = "
        select count(gate.restrict_user(
            id, internal_message => 'Restricted or banned after the backup that the gate was restored from.'))
        from gate.user_standing
        where id = $1::uuid
            and (not is_held or $2 and coalesce(restriction_cause, '') not in ('rule', 'admin'))
            and exists (select from gate.users where id = $1::uuid)";
    let mut after = BEFORE_ALL_IDS.to_owned();
    let mut restricted = 0;
    loop {
        let accounts: Vec<Held> = list(project, &page, &[(&after, Type::TEXT)]).await?;
        let Some(last) = accounts.last() else { return Ok(restricted) };
        after.clone_from(&last.account.id);
        for Held { account: Account { id, report, .. }, decided_at } in &accounts {
            let times: &Parameters<'_> = &[(id, Type::TEXT), (decided_at, Type::TEXT)];
            let is_later: bool = gate.row(is_later, times).await?.try_get(0)?;
            if !turn::hand_over(gate, "follow_account", report).await? {
                let message = format!("the gate cannot take over user {id}");
                return Err(Failure::new(message, "Run this again."));
            }
            let parameters: &Parameters<'_> = &[(id, Type::TEXT), (&is_later, Type::BOOL)];
            restricted += gate.row(restrict, parameters).await?.try_get::<i64>(0)?;
        }
    }
}

/// Tells of the gate's users who have no account in the project. Only the admin knows whether they
/// come from a backup or from another auth server, so they are deleted only if `deletes`.
pub async fn find_missing_users(gate: &Database, project: &Database, deletes: bool) -> Result<()> {
    const EXAMPLES: usize = 5;
    let is_missing =
        "not exists (select from auth.users where users.id = given.id and deleted_at is null)
         and not exists (select from signup_gate.queue where user_id = given.id)";
    let missing = users_where((gate, "not owns_email"), (project, is_missing)).await?;
    if deletes {
        for Person { id, .. } in &missing {
            gate.row("select gate.delete_user($1::uuid)", &[(id, Type::TEXT)]).await?;
        }
        output::log(format_args!(
            "Deleted users whom the project does not have: {}.",
            missing.len()
        ));
    } else if !missing.is_empty() {
        output::log(format_args!(
            "Users whom the gate has, and the project does not: {}. A restore of either database leaves such users. \
             Unless they belong to another auth server, run this again with --delete-missing. Among them:",
            missing.len()
        ));
        log_people(missing.get(..EXAMPLES).unwrap_or(&missing));
    }
    Ok(())
}
