//! Progress, notices and cancellation through `files::Observer`.

use std::assert_matches;
use std::ops::ControlFlow;

use mpkc::files::{
    Destination, EncryptPlan, EncryptedFile, Input, Observer, Opener, Rekey, Restore,
};
use mpkc::{Format, Notice};

use super::*;
use crate::helpers::to_bob;
use crate::support::{pattern, vector};

const CONTENT_LEN: u64 = 3 << 20;

/// Records each call, and cancels once progress exceeds `limit` bytes.
struct Recorder {
    limit: u64,
    progress: Vec<(u64, Option<u64>)>,
    notices: Vec<(PathBuf, Notice)>,
}

impl Recorder {
    fn with_limit(limit: u64) -> Self {
        Self { limit, progress: Vec::new(), notices: Vec::new() }
    }
}

impl Observer for Recorder {
    fn notice(&mut self, base: &Path, notice: &Notice) {
        self.notices.push((base.into(), notice.clone()));
    }

    fn progress(&mut self, done: u64, total: Option<u64>) -> ControlFlow<()> {
        self.progress.push((done, total));
        if done > self.limit { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// Creates the directory `d`, the file `d/file`, and `d.mpkc` and `file.mpkc` from them.
fn create_inputs() -> TempDir {
    let root = create_tree(&["d/file"]);
    fs::write(root.path().join("d/file"), pattern(CONTENT_LEN as usize)).unwrap();
    for paths in [["d", "d.mpkc"], ["d/file", "file.mpkc"]] {
        let [input, output] = join_paths(&root, paths);
        assert!(encrypt_source(&Source::new(input), &output).unwrap().is_complete());
    }
    root
}

fn open_file(path: &Path, keys: &Opener) -> EncryptedFile {
    EncryptedFile::open(Input::open(path).unwrap(), keys).unwrap()
}

#[test]
fn cancelled_operations_leave_no_output() {
    let (root, identities) = (create_inputs(), [identity("bob")]);
    let [directory, file, encrypted_directory, encrypted_file, output] =
        join_paths(&root, ["d", "d/file", "d.mpkc", "file.mpkc", "output"]);
    let (keys, original) = (&mut Opener::new(&identities), fs::read(&encrypted_file).unwrap());
    for limit in [0, CONTENT_LEN / 2] {
        let observer = &mut Recorder::with_limit(limit);
        let assert_cancelled = |result: mpkc::Result<files::Transaction>| {
            assert_matches!(result.map(drop), Err(Error::Cancelled));
            assert_eq!(list_names(root.path()), ["d", "d.mpkc", "file.mpkc"]);
        };
        for input in [&directory, &file] {
            let plan = EncryptPlan::new(
                &Source::new(input),
                Output::create(&output).unwrap(),
                Format::Mpkc,
            );
            assert_cancelled(plan.unwrap().execute(&to_bob(), observer));
        }
        let destination = Destination::Output(Output::create(&output).unwrap());
        let plan = Restore::new().plan(open_file(&encrypted_file, keys), destination);
        assert_cancelled(plan.unwrap().execute(keys, observer));

        for restore in [Restore::new(), Restore::new().only("file")] {
            let destination = Destination::Directory(output.clone());
            let plan = restore.plan(open_file(&encrypted_directory, keys), destination);
            assert_cancelled(plan.unwrap().execute(keys, observer));
        }
        let plan = Rekey::new(identities[0].public_keys()).plan(
            open_file(&encrypted_file, keys),
            None,
            keys,
        );
        assert_cancelled(plan.unwrap().execute(keys, observer));
        assert!(fs::read(&encrypted_file).unwrap() == original);
    }
}

#[test]
fn progress_reaches_total_and_output_appears_at_commit() {
    let root = create_inputs();
    let [input, output] = join_paths(&root, ["d/file", "output"]);
    let observer = &mut Recorder::with_limit(u64::MAX);
    let plan =
        EncryptPlan::new(&Source::new(input), Output::create(&output).unwrap(), Format::Mpkc);
    let transaction = plan.unwrap().execute(&to_bob(), observer).unwrap();
    assert!(observer.progress.is_sorted() && !output.exists());
    assert_eq!(observer.progress.last(), Some(&(CONTENT_LEN, Some(CONTENT_LEN))));
    let summary = transaction.commit(observer).unwrap();
    assert_eq!(
        (summary.content_len, summary.stored_len),
        (CONTENT_LEN, output.metadata().unwrap().len())
    );
}

#[test]
fn observer_receives_each_notice_once() {
    let (root, identities) = (create_tree(&[]), [identity("bob")]);
    let [input, output] = join_paths(&root, ["note.mpkc", "note"]);
    fs::write(&input, vector("note-matrix-only.mpkc")).unwrap();
    let (keys, observer) = (&mut Opener::new(&identities), &mut Recorder::with_limit(u64::MAX));
    let destination = Destination::Output(Output::create(output).unwrap());
    let plan = Restore::new().plan(open_file(&input, keys), destination).unwrap();
    let summary = plan.execute(keys, observer).unwrap().commit(observer).unwrap();
    assert_eq!(summary.notices, [Notice::MatrixOnly]);
    assert_eq!(observer.notices, [(input, Notice::MatrixOnly)]);
}
