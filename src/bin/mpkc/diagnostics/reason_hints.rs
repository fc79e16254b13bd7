//! What to do next, for each typed reason.

use mpkc::Reason;

pub(super) fn for_reason(reason: Reason) -> Option<&'static str> {
    use Reason::*;
    Some(match reason {
        OnlyKeyCommented => {
            "find out why it was disabled, and remove the mark if you mean that key"
        }
        OnlyKeyRevoked | OnlyKeyExpired | OnlyKeyAuthority => {
            "ask the recipient for their current key"
        }
        CommentedBlock | ListConflict => {
            "keep each key that you mean whole, from its BEGIN line to its END line, and delete the others"
        }
        TextAmongKeys => {
            "read that line, and copy only the keys that you mean into a file. If you mean all of them, delete the other text or put it on # lines"
        }
        KeyInsideLine => {
            "put each key that you mean at the start of a line of its own, and delete the others"
        }
        MisplacedOption => "put it before the SSH key on one line, or delete the key",
        MixedKinds => "put each kind of key in a file of its own, and encrypt once for each",
        MixedEncodings => "save each key as UTF-8, and join the files again",
        SeveralKeysForOneName => {
            "find out whose each key is, and give each its own file, such as alice-laptop.pub"
        }
        PassphraseLineCount => {
            "name a file that holds only the passphrase. If this is a program that prints it, run the program and pipe its output in; `| head -n 1` selects the first line"
        }
        PassphraseIsKey => "give the passphrase by itself, or encrypt to the key with --to",
        SopsDocument => {
            "import it with `mpkc encrypt --to KEY -o NEW.mpkc --command -- sops decrypt FILE`"
        }
        MistypedBlock | MistypedAgeKey | MistypedSshKey => {
            "copy the key again, whole. To take a key out of a list, delete all of its lines"
        }
        CannotReceive => "ask its owner for an Ed25519 key, which `ssh-keygen -t ed25519` makes",
        OtherPrivateKind => "use another key; `mpkc keygen` or `ssh-keygen -t ed25519` makes one",
        DamagedSshIdentity => "copy the key again, whole, from its BEGIN line to its END line",
        SeveralSshIdentities => {
            "put each key in a file that only you can read, and give each with -i"
        }
        ArmorConflict => {
            "do not edit the text. `git checkout --ours -- FILE` or `--theirs` gives either side whole: \
             read both, keep one, and make the other's change again with `mpkc edit`"
        }
        CannotHaveParity => {
            "`mpkc verify FILE` checks it with your key. For parity, encrypt its content again \
             without --armor, to mpkc keys or a passphrase"
        }
        _ => return None,
    })
}
