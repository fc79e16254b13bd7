//! Plugins, with a shell script as a mock plugin.
//!
//! A test cannot safely change its own `PATH`, so each runs again in a process of its own.

use std::assert_matches;
use std::os::unix::fs::symlink;
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::{env, thread};

use mpkc::{Decryptor, Encryptor, Error, IdentityFile, Prompts};
use zeroize::Zeroizing;

use crate::helpers::*;
use crate::support::{NOTE, project};

/// Records each prompt, and answers with `pin`.
struct User {
    pin: &'static str,
    seen: Mutex<Vec<String>>,
}

impl User {
    fn new(pin: &'static str) -> Arc<Self> {
        Arc::new(Self { pin, seen: Mutex::default() })
    }
}

impl Prompts for User {
    fn show(&self, message: &str) {
        self.seen.lock().unwrap().push(message.to_owned());
    }

    fn confirm(&self, question: &str, yes: &str, no: Option<&str>) -> Option<bool> {
        self.show(&format!("{question} {yes} {no:?}"));
        Some(true)
    }

    fn ask(&self, question: &str) -> Option<String> {
        self.show(question);
        Some("bob".to_owned())
    }

    fn ask_secret(&self, question: &str) -> Option<Zeroizing<String>> {
        self.show(question);
        Some(self.pin.to_owned().into())
    }
}

/// Runs `test` in a directory that holds the plugin. In `path`, `HERE` stands for that directory.
fn run_with_path(path: &str, test: impl FnOnce()) {
    const INNER: &str = "MPKC_TEST_INNER";
    if env::var_os(INNER).is_some() {
        return test();
    }
    let directory = tempfile::tempdir().unwrap();
    symlink(project().join("tests/age/mock-plugin"), directory.path().join("age-plugin-mock"))
        .unwrap();
    let output = Command::new(env::current_exe().unwrap())
        .args(["--exact", thread::current().name().unwrap()])
        .env(INNER, "1")
        .env("PATH", path.replace("HERE", directory.path().to_str().unwrap()))
        .current_dir(&directory)
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && report.contains(" 1 passed"), "{report}");
}

fn decrypt_with_pin(file: &[u8], user: &Arc<User>) -> mpkc::Result<Vec<u8>> {
    let file = Decryptor::new(file)?.prompts(user.clone());
    let key = file.key_from_identity(&parse_identity(MOCK_IDENTITY))?;
    let mut content = Vec::new();
    file.open(&key)?.copy_to(&mut content)?;
    Ok(content)
}

#[test]
fn plugin_calls_prompts() {
    run_with_path("HERE", || {
        let user = User::new("1234");
        let file = encrypt(&encryptor_for(MOCK_RECIPIENT).prompts(user.clone()), NOTE);
        assert_eq!(Decryptor::new(&file[..]).unwrap().age_stanza_types(), ["mock"]);
        assert_eq!(decrypt_with_pin(&file, &user).unwrap(), NOTE);
        assert_eq!(*user.seen.lock().unwrap(), ["Touch", "Ready? Go None", "Name?", "PIN?"]);
    });
}

#[test]
fn plugin_error_reports_name_and_cause() {
    run_with_path("HERE", || {
        let file = encrypt(&encryptor_for(MOCK_RECIPIENT), NOTE);
        for (result, cause) in [
            (decrypt_with_pin(&file, &User::new("0000")), "wrong PIN"),
            (decrypt(&file, &parse_identity(MOCK_IDENTITY)), "wrong PIN"),
            (decrypt_with_pin(&file, &User::new("quit")), "ended before"),
        ] {
            let Err(Error::Plugin(text)) = result else { panic!("{result:?}") };
            assert!(text.starts_with("age-plugin-mock") && text.contains(cause), "{text}");
        }
        let for_bob = encrypt(&to_bob(), NOTE);
        assert_matches!(decrypt_with_pin(&for_bob, &User::new("1234")), Err(Error::NoKeyFits));
    });
}

#[test]
fn classic_plugin_rejects_post_quantum_recipient() {
    run_with_path("HERE", || {
        let with = |other: String| {
            Encryptor::new(&[parse_recipient(MOCK_RECIPIENT), parse_recipient(other)])?
                .encrypt(NOTE, Vec::new())
        };
        assert_opens(&with(CLASSIC.to_public().to_string()).unwrap(), NOTE);
        assert_matches!(with(HYBRID.to_public().to_string()), Err(Error::BadArgument(_)));
    });
}

#[test]
fn missing_plugin_fails_only_when_used() {
    run_with_path("HERE/elsewhere", || {
        let is_missing =
            |result| matches!(result, Err(Error::MissingPlugin(name)) if name == "age-plugin-mock");
        assert!(is_missing(encryptor_for(MOCK_RECIPIENT).encrypt(NOTE, Vec::new())));

        let text = format!("{MOCK_IDENTITY}\n{}", format_identities());
        assert!(IdentityFile::read(text.as_bytes()).unwrap().identities()[0].uses_plugin());
        assert_eq!(decrypt(&encrypt(&to_bob(), NOTE), &parse_identity(&text)).unwrap(), NOTE);
        assert!(is_missing(decrypt(
            &encrypt(&encryptor_for(read_ssh_key("rsa.pub")), NOTE),
            &parse_identity(&text)
        )));
    });
}

#[test]
fn plugin_in_working_directory_is_not_run() {
    for path in ["", ".", "/nowhere:", ":/nowhere"] {
        run_with_path(path, || {
            let for_bob = encrypt(&to_bob(), NOTE);
            for result in [
                encryptor_for(MOCK_RECIPIENT).encrypt(NOTE, Vec::new()),
                decrypt(&for_bob, &parse_identity(MOCK_IDENTITY)),
            ] {
                assert_matches!(result, Err(Error::Plugin(text)) if text.contains("was not run"));
            }
        });
    }
}
