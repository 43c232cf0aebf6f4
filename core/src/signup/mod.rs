//! An attempt to sign up: reading it from an event, and normalising its parts.

mod attempt;
mod count_key;
mod device;
mod disguise;
pub mod email;
mod event;
pub mod history;
pub mod mailbox;
pub mod network;
pub mod phone;
pub mod providers;
mod record;
mod sliding_count;

pub use attempt::{Attempt, AuthMethod, INVITE_CODE, Known, RawAttempt, Source};
pub use count_key::CountKey;
pub use device::DeviceKey;
pub use event::{
    Event, auth_method_of, check_list_lengths, identities, is_external, subject, subject_in,
    valid_contacts, verified_emails,
};
pub use record::{Record, by_provider};
pub use sliding_count::SlidingCount;

/// When the bundled list of throwaway domains was last refreshed.
pub const THROWAWAY_LIST_DATE: &str = include_str!("throwaway/date.txt");
