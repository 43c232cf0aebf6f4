//! Invitations: their codes, and who may use one.

use aws_lc_rs::digest::{SHA256, digest};

use crate::problem::{Code, Problem, Result};
use crate::time::Time;

pub const MAX_CODE_BYTES: usize = 200;
/// Crockford's Base32 alphabet. It leaves out I, L, O and U, which are easily misread.
const ALPHABET: &[u8; 32] = b"0123456789ABCDEFGHJKMNPQRSTVWXYZ";
/// The length of a generated code. Each character carries five random bits.
const CODE_CHARACTERS: usize = 16;

/// A stored invitation, without its code.
#[derive(Clone, Debug)]
pub struct Invitation {
    pub id: i64,
    /// How many times the invitation may be used in all.
    pub uses: i32,
    pub expires_at: Option<Time>,
    pub is_revoked: bool,
    /// The keyed hash of the only mailbox that may use the invitation, or `None` if anyone may.
    pub mailbox: Option<Vec<u8>>,
    /// Whether `gate.let_in` made it. It then has no code, and does not count for `hasInvite`.
    pub is_exception: bool,
}

/// Whether an attempt has an invitation, and which of its uses the attempt would take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InviteUse {
    /// The attempt has no invitation that it can use.
    None,
    /// The user has already used an invitation, and needs no further use.
    AlreadySpent,
    /// The invitation is valid, but a user already has the attempt's email. No second user should
    /// result, so the attempt takes no use.
    EmailTaken { invitation: i64 },
    /// The attempt would take this use of the invitation. Uses are numbered from 1.
    Available { invitation: i64, number: i32 },
}

impl InviteUse {
    pub fn invitation(self) -> Option<i64> {
        match self {
            Self::EmailTaken { invitation } | Self::Available { invitation, .. } => {
                Some(invitation)
            }
            Self::None | Self::AlreadySpent => None,
        }
    }
}

impl Invitation {
    /// Returns whether the attempt's mailbox may use this invitation. `mailboxes` returns the
    /// hashes that the attempt's mailbox could have been stored as.
    pub fn is_for(&self, mailboxes: impl FnOnce() -> Vec<Vec<u8>>) -> bool {
        self.mailbox.as_ref().is_none_or(|mailbox| mailboxes().contains(mailbox))
    }

    /// Returns whether the invitation is neither revoked nor expired.
    pub fn is_live(&self, now: Time) -> bool {
        !self.is_revoked && self.expires_at.is_none_or(|end| now < end)
    }
}

/// Generates a random code: four groups of four characters, joined by hyphens.
pub fn new_code() -> Result<String> {
    let mut random = [0; CODE_CHARACTERS];
    aws_lc_rs::rand::fill(&mut random)
        .map_err(|_| Problem::new(Code::Internal, "no random numbers are to be had"))?;
    let letter = |byte: &u8| ALPHABET.get(usize::from(byte % 32)).copied().map(char::from);
    let groups: Vec<String> =
        random.chunks(4).map(|group| group.iter().filter_map(letter).collect()).collect();
    Ok(groups.join("-"))
}

/// Returns the hash that a code is stored as. Letter case does not matter, nor do the hyphens of a
/// generated code. Returns `None` if the code is empty or too long.
pub fn hash_of(code: &str) -> Option<Vec<u8>> {
    let code =
        Some(code.trim()).filter(|code| (1..=MAX_CODE_BYTES).contains(&code.len()))?.to_uppercase();
    let bare = Some(code.replace('-', "")).filter(|bare| is_generated(bare));
    let text = format!("signup_gate invitation {}", bare.unwrap_or(code));
    Some(digest(&SHA256, text.as_bytes()).as_ref().to_vec())
}

/// Returns whether a code without hyphens has the form of a generated one.
fn is_generated(bare: &str) -> bool {
    bare.len() == CODE_CHARACTERS && bare.bytes().all(|c| ALPHABET.contains(&c))
}

/// Returns the hashes to look up for a typed code: first that of the code as typed, and then that
/// of the generated code that it may be a misreading of (O for 0, and I or L for 1).
pub fn hashes_of_typed(code: &str) -> impl Iterator<Item = Vec<u8>> {
    let correct = |typed: char| match typed.to_ascii_uppercase() {
        'O' => '0',
        'I' | 'L' => '1',
        other => other,
    };
    let corrected: String =
        code.chars().take(MAX_CODE_BYTES).filter(|c| c.is_alphanumeric()).map(correct).collect();
    hash_of(code).into_iter().chain(is_generated(&corrected).then(|| hash_of(&corrected)).flatten())
}
