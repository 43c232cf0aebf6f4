//! The requests that change nothing: pages, the parts that they load later, questions and the export.

use std::collections::BTreeMap;

use axum::extract::{Path, Query};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use axum::{Extension, Json};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use serde_json::{Value, json};

use super::script::{Fields, Script};
use super::{Visitor, spreadsheet, wording};
use crate::database::Answer;
use crate::failure::{Failure, Result};

const PAGE_ROWS: u64 = 50;
const REVIEWERS_PAGES: [&str; 4] = ["review", "user", "invitations", "invitation"];

type Parameters = BTreeMap<String, String>;

fn fields_of(query: &Parameters) -> Fields {
    query.iter().map(|(key, value)| (key.clone(), json!(value.trim()))).collect()
}

fn first_page(name: &str, query: &Parameters) -> Redirect {
    let encoded = |text| utf8_percent_encode(text, NON_ALPHANUMERIC);
    let pairs: Vec<String> =
        query.iter().map(|(key, value)| format!("{}={}", encoded(key), encoded(value))).collect();
    Redirect::to(&format!("/{name}?{}", pairs.join("&")))
}

pub async fn page(
    Extension(visitor): Extension<Visitor>,
    Path(name): Path<String>,
    Query(mut query): Query<Parameters>,
) -> Result<Response> {
    let number =
        query.remove("page").and_then(|number| number.parse::<u32>().ok()).unwrap_or(1).max(1);
    query.retain(|_, value| !value.trim().is_empty());
    let mut fields = fields_of(&query);
    // One row more than is shown tells whether another page follows.
    fields.extend([
        ("skip".into(), json!(u64::from(number - 1) * PAGE_ROWS)),
        ("take".into(), json!(PAGE_ROWS + 1)),
    ]);
    let data = async {
        let script = Script::named("page", &name).map_err(|why| (StatusCode::NOT_FOUND, why))?;
        if !visitor.is_admin && !REVIEWERS_PAGES.contains(&name.as_str()) {
            let why = Failure::new("this page is for admins", "Choose one from the menu.");
            return Err((StatusCode::FORBIDDEN, why));
        }
        let answer = script.run(&visitor.database, fields).await;
        answer.map_err(|why| (StatusCode::UNPROCESSABLE_ENTITY, why))
    };
    let (around, data) = tokio::join!(visitor.run("part", "surroundings", Fields::new()), data);
    let (status, template, data) = match data {
        // A later page that has been emptied would say that there is nothing at all.
        Ok(answer) if number > 1 && answer.value.get("rows") == Some(&json!([])) => {
            return Ok(first_page(&name, &query).into_response());
        }
        Ok(answer) => (StatusCode::OK, name.as_str(), answer.value),
        Err((status, why)) => (status, "failure", json!(wording::for_people(why))),
    };
    let around = around.ok().map(|answer| answer.value);
    let context = json!({"here": name, "query": query, "page": number, "page_rows": PAGE_ROWS, "around": around, "data": data});
    Ok((status, visitor.render(template, context)?).into_response())
}

pub async fn export(
    Extension(visitor): Extension<Visitor>,
    Query(query): Query<Parameters>,
) -> Result<Response> {
    let answer = visitor.run("export", "decisions", fields_of(&query)).await;
    let refusal = |answer: &Answer| Failure::deserialize(answer.value.get("error")?).ok();
    let answer = match answer.and_then(|answer| refusal(&answer).map_or(Ok(answer), Err)) {
        Ok(answer) => answer,
        Err(why) => {
            let page = visitor.render("failure", json!({"data": wording::for_people(why)}))?;
            return Ok((StatusCode::UNPROCESSABLE_ENTITY, page).into_response());
        }
    };
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
        (header::CONTENT_DISPOSITION, "attachment; filename=decisions.csv"),
    ];
    Ok((headers, spreadsheet::csv(answer.value.get("rows").unwrap_or_default())?).into_response())
}

/// What a page loads after it has been shown. If the browser gives up, the statement is cancelled.
pub async fn part(
    Extension(visitor): Extension<Visitor>,
    Path(name): Path<String>,
    Json(fields): Json<Fields>,
) -> Result<Json<Value>> {
    let Answer { value, notices } = visitor.run("part", &name, fields.clone()).await?;
    let context = json!({"data": value, "query": fields, "warnings": wording::warnings(notices)});
    Ok(Json(json!({"html": visitor.render(&name, context)?.0})))
}

/// A question that is answered as JSON.
pub async fn question(
    Extension(visitor): Extension<Visitor>,
    Path(name): Path<String>,
    Json(fields): Json<Fields>,
) -> Result<Json<Value>> {
    Ok(Json(visitor.run("question", &name, fields).await?.value))
}
