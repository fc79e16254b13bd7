//! Who may open a file after it is written again: exact results, then properties over all small teams.

use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use mpkc::policy::{AccessDiff, PolicyError, Recipients, Request, decide, decide_merge};
use mpkc::{Decryptor, Encryptor, Fingerprint};
use proptest::prelude::*;

use crate::helpers::{encrypt, open, seeded};
use crate::support::{NOTE, identity, vector};

type Keys = BTreeSet<Fingerprint>;

fn create_fingerprint(byte: u8) -> Fingerprint {
    format!("SHA256:{}", STANDARD_NO_PAD.encode([byte; 32])).parse().unwrap()
}

/// One fingerprint for each character of `names`.
fn parse_keys(names: &str) -> Keys {
    names.bytes().map(create_fingerprint).collect()
}

fn known(names: &str) -> Recipients {
    Recipients::Known(parse_keys(names))
}

fn request_listed(names: &str) -> Request {
    Request { listed: Some(parse_keys(names)), ..Request::default() }
}

fn request_named(names: &str) -> Request {
    Request { named: Some(parse_keys(names)), ..Request::default() }
}

fn request_change(add: &str, remove: &str) -> Request {
    Request { add: parse_keys(add), remove: parse_keys(remove), ..Request::default() }
}

fn keep_recipients(request: Request) -> Request {
    Request { keep_recipients: true, ..request }
}

#[test]
fn decide_returns_exact_recipients_or_error() {
    use PolicyError::*;
    let (team, single) = (&known("ab"), &known("a"));
    let (unknown, passphrase) = (&Recipients::Unknown(2), &Recipients::Passphrase);
    let unrequested =
        |current, names| Unrequested(AccessDiff::new(current, parse_keys(names)).into());
    let change_listed = |names, add, remove| Request {
        listed: Some(parse_keys(names)),
        ..request_change(add, remove)
    };
    for (current, request, expected) in [
        (team, request_named("cde"), Ok("cde")),
        (team, request_listed("a"), Ok("a")),
        (team, request_listed("c"), Err(unrequested(team, "c"))),
        (team, request_change("c", ""), Ok("abc")),
        (team, request_change("a", ""), Ok("ab")),
        (team, request_change("", "b"), Ok("a")),
        (team, request_change("c", "d"), Ok("ab")),
        (team, request_change("", "ab"), Err(NoRecipients)),
        (team, request_change("cd", "ac"), Err(NotRemoved(parse_keys("c")))),
        (team, change_listed("ab", "ac", ""), Err(NotAdded(parse_keys("c")))),
        (team, change_listed("ab", "", "bc"), Err(NotRemoved(parse_keys("b")))),
        (single, request_listed("b"), Err(unrequested(single, "b"))),
        (team, change_listed("abc", "c", "d"), Ok("ab")),
        (team, change_listed("ac", "c", "b"), Ok("ac")),
        (team, keep_recipients(request_listed("ab")), Ok("ab")),
        (team, keep_recipients(request_listed("a")), Err(unrequested(team, "a"))),
        (team, keep_recipients(request_named("abc")), Err(unrequested(team, "abc"))),
        (unknown, request_listed("ab"), Err(UnknownRecipients)),
        (unknown, keep_recipients(request_named("abc")), Ok("abc")),
        (unknown, request_change("a", ""), Err(UnknownRecipients)),
        (passphrase, request_named("ab"), Ok("ab")),
        (passphrase, request_listed("a"), Err(Passphrase)),
        (passphrase, request_change("a", ""), Err(Passphrase)),
    ] {
        let actual = decide(current, &request).map(|diff| diff.recipients);
        assert_eq!(actual, expected.map(parse_keys), "{current:?} {request:?}");
    }
}

#[test]
fn decide_merge_keeps_common_recipients() {
    let passphrase = Recipients::Passphrase;
    let [recipients, gain, lose] = ["b", "", "ac"].map(parse_keys);
    let diff = AccessDiff { recipients, gain, lose, is_known: true };
    for (ours, theirs, expected) in [
        (&known("ab"), &known("bc"), Ok(Some(diff.clone()))),
        (&known("b"), &known("abc"), Ok(Some(diff))),
        (&known("ab"), &known("c"), Err(PolicyError::NoCommonRecipient)),
        (&known("ab"), &Recipients::Unknown(2), Err(PolicyError::UnknownRecipients)),
        (&passphrase, &passphrase, Ok(None)),
        (&passphrase, &known("a"), Err(PolicyError::NoCommonRecipient)),
    ] {
        assert_eq!(decide_merge(ours, theirs), expected);
        assert_eq!(decide_merge(theirs, ours), expected);
    }
}

#[test]
fn diff_is_empty_only_for_known_recipients() {
    assert!(AccessDiff::new(&known("a"), parse_keys("a")).is_empty());
    assert!(!AccessDiff::new(&Recipients::Unknown(1), parse_keys("a")).is_empty());
}

#[test]
fn recipients_are_known_from_record_or_single_stanza() {
    let (alice, bob) = (identity("alice"), identity("bob"));
    let keys = [alice.public_key(), bob.public_key()];
    let fingerprints = keys.map(|key| key.fingerprint());
    let read_recipients = |file: &[u8]| open(file, 1).unwrap().recipients();
    for (has_record, expected) in
        [(true, Recipients::Known(fingerprints.into())), (false, Recipients::Unknown(2))]
    {
        let file = encrypt(&Encryptor::new(keys).unwrap().record_readers(has_record), NOTE);
        assert_eq!(read_recipients(&file), expected);
    }
    for (name, expected) in [
        ("note", Recipients::Known([fingerprints[1]].into())),
        // Its stanza of an unknown type may belong to a third recipient.
        ("note-both", Recipients::Unknown(3)),
        ("note-matrix-only", Recipients::Unknown(1)),
        ("note-passphrase", Recipients::Passphrase),
    ] {
        let file = vector(&format!("{name}.mpkc"));
        assert_eq!(read_recipients(&file), expected);
        let info = Decryptor::new(&file[..]).unwrap().info();
        assert_eq!(Recipients::from_header(info), (name != "note").then_some(expected));
    }
}

fn arbitrary_keys(size: std::ops::Range<usize>) -> impl Strategy<Value = Keys> {
    prop::collection::btree_set((0..5u8).prop_map(create_fingerprint), size)
}

fn arbitrary_request() -> impl Strategy<Value = Request> {
    (0..3, arbitrary_keys(1..5), arbitrary_keys(0..3), arbitrary_keys(0..2), any::<bool>())
        .prop_map(|(source, keys, add, remove, keep_recipients)| Request {
            named: (source == 0).then(|| keys.clone()),
            listed: (source == 1).then_some(keys),
            add,
            remove,
            keep_recipients,
        })
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn only_named_keys_gain_access(old in arbitrary_keys(1..5), request in arbitrary_request()) {
        let named = &request.named.clone().unwrap_or_default() | &request.add;
        if let Ok(diff) = decide(&Recipients::Known(old.clone()), &request) {
            prop_assert!(diff.recipients.is_subset(&(&old | &named)));
            prop_assert_eq!(&diff.gain, &(&diff.recipients - &old));
            prop_assert_eq!(&diff.lose, &(&old - &diff.recipients));
            prop_assert!(diff.recipients.is_disjoint(&request.remove));
            prop_assert!(!diff.recipients.is_empty());
        }
    }

    #[test]
    fn list_applies_only_if_each_new_key_is_added(
        old in arbitrary_keys(2..5), list in arbitrary_keys(1..5), add in arbitrary_keys(0..4),
    ) {
        let add = &add & &list;
        let is_allowed = list.iter().all(|key| old.contains(key) || add.contains(key));
        let request = Request { listed: Some(list.clone()), add, ..Request::default() };
        match decide(&Recipients::Known(old), &request) {
            Ok(diff) => prop_assert!(is_allowed && diff.recipients == list),
            Err(error) => prop_assert!(!is_allowed && matches!(error, PolicyError::Unrequested(_))),
        }
    }

    #[test]
    fn key_replacement_affects_only_files_of_old_key(keys in arbitrary_keys(1..5), old in 0..5u8) {
        let (old, new) = (create_fingerprint(old), create_fingerprint(9));
        let request = Request { add: [new].into(), remove: [old].into(), ..Request::default() };
        let expected: Keys = keys.iter().map(|&key| if key == old { new } else { key }).collect();
        prop_assert_eq!(decide(&Recipients::Known(keys), &request).unwrap().recipients, expected);
    }

    #[test]
    fn keep_recipients_allows_no_change(old in arbitrary_keys(1..5), request in arbitrary_request()) {
        if let Ok(diff) = decide(&Recipients::Known(old.clone()), &keep_recipients(request)) {
            prop_assert_eq!(diff.recipients, old);
        }
    }

    #[test]
    fn unknown_recipients_require_named_keys(count in 1..5usize, request in arbitrary_request()) {
        for current in [Recipients::Unknown(count), Recipients::Passphrase] {
            prop_assert!(decide(&current, &request).is_err() || request.named.is_some());
        }
    }
}
