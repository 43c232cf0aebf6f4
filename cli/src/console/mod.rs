//! `signup-gate console`. A page is a script and a template; a change is a script.

mod changing;
mod content;
mod door;
mod pages;
mod script;
mod spreadsheet;
mod team;
mod wording;

use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, Path};
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use axum::{Extension, Json, Router, middleware};
use minijinja::Environment;
use serde_json::{Value, json};

use crate::database::{Answer, Database, Role};
use crate::failure::{Failure, Result};
use crate::http;
use door::{Door, Entry};
use script::{Fields, Script};
pub use team::print_link;

const CONNECTIONS: usize = 6;

#[derive(clap::Args)]
pub struct Options {
    /// 0 takes any free one
    #[arg(long, default_value_t = 8788)]
    port: u16,
    /// Serve a team at this address of your proxy, such as https://console.example.com
    #[arg(long, value_name = "URL", value_parser = team::origin_of)]
    public_url: Option<String>,
    /// The address to listen on, if the proxy is on another machine [default: 127.0.0.1]
    #[arg(long, requires = "public_url")]
    host: Option<String>,
}

/// Whoever made a request. The door gives one to each request that it lets in.
#[derive(Clone)]
struct Visitor {
    /// Its transactions have this visitor's rights.
    database: Database,
    templates: Arc<Environment<'static>>,
    /// It chooses what is shown. What is allowed is for the database to say.
    is_admin: bool,
    /// `None` unless the console serves a team.
    session: Option<team::Session>,
}

pub async fn run(options: Options) -> Result<()> {
    let role = if options.public_url.is_some() { Role::Admin } else { Role::Reviewer };
    let database = Database::open(role, CONNECTIONS).await?;
    let is_admin = "select to_jsonb(has_function_privilege('gate.undo(bigint)', 'execute'))";
    let is_admin = database.transaction(is_admin, &[]).await?.value == true;
    let templates = Arc::new(content::templates()?);
    let login = Visitor { database, templates, is_admin, session: None };
    let host = options.host.as_deref().unwrap_or("127.0.0.1");
    let (listener, port) = http::listen(host, options.port).await?;
    let (entry, ready) = match options.public_url {
        Some(origin) => {
            team::announce(&login.database, &origin).await?;
            let ready = format!("The console for {origin} listens at http://{host}:{port}");
            (Entry::Team { origin }, ready)
        }
        None => {
            let token = crate::secret::hex()?;
            let ready = format!("The console is at http://127.0.0.1:{port}/?token={token}");
            (Entry::Token(token), ready)
        }
    };
    let door = Arc::new(Door { entry, port, login });
    let file_limit = DefaultBodyLimit::max(gate_formats::file::MAX_FILE_BYTES);
    let router = Router::new()
        .route("/", get(home))
        .route("/{page}", get(pages::page))
        .route("/decisions.csv", get(pages::export))
        .route("/part/{name}", post(pages::part))
        .route("/ask/{name}", post(pages::question))
        .route("/do/{name}", post(changing::action))
        .route("/upload", post(changing::upload).layer(file_limit))
        .route("/assets/{name}", get(asset))
        .merge(team::routes(Arc::clone(&door)))
        .layer(middleware::from_fn_with_state(door, door::guard));
    http::serve(listener, router, &ready).await
}

impl Visitor {
    async fn run(&self, kind: &str, name: &str, fields: Fields) -> Result<Answer> {
        Script::named(kind, name)?.run(&self.database, fields).await
    }

    fn render(&self, template: &str, mut context: Value) -> Result<Html<String>> {
        if let Some(context) = context.as_object_mut() {
            context.insert("is_admin".into(), self.is_admin.into());
            context.insert("session".into(), json!(self.session));
        }
        let template = self.templates.get_template(&format!("{template}.html"));
        template
            .and_then(|template| template.render(context))
            .map(Html)
            .map_err(|error| Failure::of(&error))
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (StatusCode::UNPROCESSABLE_ENTITY, Json(json!({"error": wording::for_people(self)})))
            .into_response()
    }
}

async fn home(Extension(visitor): Extension<Visitor>) -> Redirect {
    Redirect::to(if visitor.is_admin { "/overview" } else { "/review" })
}

async fn asset(Path(name): Path<String>) -> Response {
    match content::asset(&name) {
        Some((kind, text)) => ([(header::CONTENT_TYPE, kind)], text).into_response(),
        None => StatusCode::NOT_FOUND.into_response(),
    }
}
