//! The requests that write.
//!
//! An *action* deals with people. A *change* alters the rules, lists or settings. Every change is first
//! tried out and rolled back, so that `sql/asking.sql` can ask about what it would do, whichever button made it.

use axum::body::Bytes;
use axum::extract::{Path, Query};
use axum::{Extension, Json};
use serde::Deserialize;
use serde_json::{Value, json};

use super::script::{Fields, Script, is_stop};
use super::{Visitor, wording};
use crate::database::{Answer, Client};
use crate::failure::{Failure, Result};
use crate::import;

/// Tries a change out. Returns the question to ask first, or the error, if there is one.
async fn objection(
    visitor: &Visitor,
    mut fields: Fields,
    change: impl AsyncFnOnce(&Client, &mut Fields) -> Result<Value>,
) -> Result<Option<Value>> {
    if fields.contains_key("confirmed") {
        return Ok(None);
    }
    let trial = async |client: &Client| {
        Script::named("piece", "before-trial")?.run_on(client, &mut fields).await?;
        let result = change(client, &mut fields).await?;
        if is_stop(&result) {
            return Ok(result);
        }
        Script::named("piece", "after-trial")?.run_on(client, &mut fields).await
    };
    Ok(Some(visitor.database.attempt(trial, |_| false).await?.value).filter(is_stop))
}

pub async fn action(
    Extension(visitor): Extension<Visitor>,
    Path(name): Path<String>,
    Json(fields): Json<Fields>,
) -> Result<Json<Value>> {
    let mut script = match Script::named("change", &name) {
        Ok(change) => {
            let change = Script::named("piece", "one-change-at-a-time")?.then(change);
            let run =
                async |client: &Client, fields: &mut Fields| change.run_on(client, fields).await;
            if let Some(objection) = objection(&visitor, fields.clone(), run).await? {
                return Ok(Json(objection));
            }
            change
        }
        Err(_) => {
            Script::named("piece", "one-action-at-a-time")?.then(Script::named("action", &name)?)
        }
    };
    if visitor.is_admin {
        script = script.then(Script::named("piece", "change-to-undo")?);
    }
    let Answer { value, notices } = script.run(&visitor.database, fields).await?;
    match value {
        Value::Object(mut result)
            if ["message", "ask", "error"].iter().any(|key| result.contains_key(*key)) =>
        {
            result.insert("warnings".into(), json!(wording::warnings(notices)));
            Ok(Json(result.into()))
        }
        _ => Err(Failure::new(
            "it is no longer there",
            "Someone else has changed it. Reload the page.",
        )),
    }
}

#[derive(Deserialize)]
pub struct Target {
    list: String,
}

pub async fn upload(
    Extension(visitor): Extension<Visitor>,
    Query(Target { list }): Query<Target>,
    Query(options): Query<import::Options>,
    Query(fields): Query<Fields>,
    content: Bytes,
) -> Result<Json<Value>> {
    let checked = visitor.run("piece", "before-upload", fields.clone()).await?.value;
    if is_stop(&checked) {
        return Ok(Json(checked));
    }
    let send = async |client: &Client, _: &mut Fields| {
        // The file's own errors are reported by the real import.
        import::send(client, &list, &content, &options).await.map(|_| Value::Null)
    };
    if let Some(objection) = objection(&visitor, fields, send).await? {
        return Ok(Json(objection));
    }
    let imported = import::into_list(&visitor.database, &list, &content, &options).await?;
    let told: Vec<Failure> =
        imported.notices.into_iter().map(|notice| wording::for_people(notice.report)).collect();
    Ok(Json(json!({"message": format!("Imported: {}.", imported.summary), "warnings": told})))
}
