//! The protocol as published, and the attack.

use std::assert_matches;

use mpkc::{Decryptor, Encryptor, Error, Identity, PublicKey, RecoveryPhrase, paper};

use crate::helpers::encrypt;
use crate::support::*;

fn attack(file: &[u8], recipient: &PublicKey) -> mpkc::Result<Vec<u8>> {
    let (file, mut content) = (Decryptor::new(file)?, Vec::new());
    let key = paper::attack(&file, recipient)?;
    file.open(&key)?.copy_to(&mut content).map(|_| content)
}

#[test]
fn attack_opens_only_matrix_only_vector() {
    let (alice, bob) = (identity("alice"), identity("bob"));
    assert_eq!(attack(&vector("note-matrix-only.mpkc"), bob.public_key()).unwrap(), NOTE);
    assert_matches!(
        attack(&vector("note-matrix-only.mpkc"), alice.public_key()),
        Err(Error::NoKeyFits)
    );
    assert_matches!(attack(&vector("note.mpkc"), bob.public_key()), Err(Error::NoKeyFits));
}

#[test]
fn attack_opens_files_for_seeded_keys() {
    for seed in 0..1000u32 {
        let words = bip39::Mnemonic::from_entropy(blake3::hash(&seed.to_be_bytes()).as_bytes())
            .unwrap()
            .to_string();
        let key = Identity::restore(&RecoveryPhrase::read(words.as_bytes()).unwrap())
            .unwrap()
            .public_key()
            .clone();
        let file = encrypt(&Encryptor::insecure_matrix_only([&key]).unwrap(), NOTE);
        assert_eq!(attack(&file, &key).unwrap(), NOTE, "{seed}");
    }
}

#[test]
fn failure_rates_are_within_bounds() {
    // 1 in 690 would be 43; these bounds are three standard deviations from that.
    let statistics = paper::trials(4, 1, 30_000, 0, |_| {}).unwrap();
    assert!(
        (24..=63).contains(&statistics.disagreed) && statistics.eve_succeeded >= 29_930,
        "{statistics:?}"
    );
    assert_eq!((statistics.trials, statistics.failed, statistics.overflowed), (30_000, 0, 0));

    let statistics = paper::trials(8, 1, 1000, 0, |_| {}).unwrap();
    assert!(
        (1..=19).contains(&statistics.disagreed) && statistics.eve_succeeded >= 984,
        "{statistics:?}"
    );
}

#[test]
fn results_depend_on_seed_and_not_threads() {
    assert_eq!(paper::exchange(5, 7).unwrap(), paper::exchange(5, 7).unwrap());
    assert_ne!(paper::exchange(5, 7).unwrap(), paper::exchange(5, 8).unwrap());
    let statistics = |threads| paper::trials(4, 3, 2001, threads, |_| {}).unwrap();
    assert!(statistics(1) == statistics(8) && statistics(1).disagreed > 0);
}

#[test]
fn each_size_is_finite_or_reports_overflow() {
    for size in (2..=16).chain([20, 32]) {
        let exchange = paper::exchange(size, 1).unwrap();
        for side in [&exchange.alice, &exchange.bob] {
            assert!(
                side.vectors
                    .iter()
                    .all(|vector| (size * size..2 * size * size).contains(&vector.len()))
            );
            assert!(side.public.iter().flatten().flatten().all(|part| part.is_finite()));
            assert!(
                side.secret
                    .as_ref()
                    .map_or(exchange.overflowed, |secret| secret.len() == 8 * size * size)
            );
        }
        assert!(
            if size <= 10 { !exchange.overflowed } else { size < 16 || exchange.overflowed },
            "{size}"
        );
    }
    assert!(paper::exchange(1, 1).is_err() && paper::exchange(33, 1).is_err());
}
