//! Posts one signed message.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use reqwest::{Client, Url, header, redirect};
use standardwebhooks::Webhook;

use super::message::Message;
use crate::failure::{Failure, Result};

pub const PATIENCE: Duration = Duration::from_secs(10);

pub struct Receiver {
    client: Client,
    url: Url,
    signer: Option<Webhook>,
}

impl Receiver {
    pub fn new(url: &str, needs_secret: bool) -> Result<Self> {
        let url = Url::parse(url).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
        let url = url.ok_or_else(|| {
            Failure::new(
                "the URL is not one of http or https",
                "Write it as https://example.com/events.",
            )
        })?;
        let bad_secret = |what| {
            Failure::new(
                format!("WEBHOOK_SECRET {what}"),
                "Make one with: echo whsec_$(openssl rand -base64 32)",
            )
        };
        let signer =
            match std::env::var("WEBHOOK_SECRET").ok().filter(|secret| !secret.is_empty()) {
                None if needs_secret => return Err(bad_secret("is not set")),
                None => None,
                Some(secret) => {
                    let secret = secret.trim().trim_start_matches("v1,");
                    let signer = Webhook::new(secret)
                        .ok()
                        .filter(|_| secret.trim_start_matches("whsec_").len() >= 32);
                    Some(signer.ok_or_else(|| {
                        bad_secret("is not whsec_ and at least 24 bytes in Base64")
                    })?)
                }
            };
        let client = Client::builder()
            .redirect(redirect::Policy::none())
            .timeout(PATIENCE)
            .user_agent("signup-gate")
            .build();
        Ok(Self { client: client.map_err(|error| Failure::of(&error))?, url, signer })
    }

    /// The cause of a failure leaves out the URL, which may be a secret.
    pub async fn post(&self, message: &Message) -> std::result::Result<(), String> {
        let now =
            SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() as i64);
        let mut request =
            (self.client.post(self.url.clone()).header(header::CONTENT_TYPE, "application/json"))
                .header("webhook-id", &message.id)
                .header("webhook-timestamp", now);
        if let Some(signer) = &self.signer {
            let signature = signer.sign(&message.id, now, message.body.as_bytes());
            request =
                request.header("webhook-signature", signature.map_err(|error| error.to_string())?);
        }
        match request.body(message.body.clone()).send().await {
            Ok(response) if response.status().is_success() => Ok(()),
            Ok(response) => Err(format!("the receiver answered {}", response.status())),
            Err(error) => Err(Failure::of(&error.without_url()).message),
        }
    }
}
