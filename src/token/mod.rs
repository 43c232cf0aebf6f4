//! Users' standing, and the tokens and signatures that carry it.

mod claims;
mod key;
mod seal;
mod user;
pub mod webhook;

pub use claims::{Settings, payload, refuse, verify};
pub use key::{KeyPair, PublicKey, Signer};
pub use seal::Seal;
pub use user::{Class, User, Visibility};
