//! The flags of age, gpg and ssh-keygen, and how mpkc does the same.

/// The hint for a `flag` that `command` does not have. `mpkc` stands for no command.
pub fn hint(command: &str, flag: &str) -> Option<&'static str> {
    Some(match flag {
        "-o" | "--output" | "-f" | "--file" if command == "keygen" => {
            "give a name: `mpkc keygen NAME` writes NAME.key and NAME.pub"
        }
        "-y" if command == "keygen" => "`mpkc key public -i KEYFILE` prints the public key",
        "-p" | "--pq" | "-t" | "-b" | "--type" if command == "keygen" => {
            "there is one kind of key, and it is post-quantum: `mpkc keygen NAME`"
        }
        "-N" | "-P" | "--passphrase" if command == "keygen" => {
            "keygen offers a passphrase at the terminal; a script uses --key-passphrase-file FILE"
        }
        "-C" | "--comment" if command == "keygen" => {
            "a key has no comment; give its files a name with `mpkc keygen NAME`"
        }
        "-p" | "-c" | "--symmetric" | "--passphrase" if command == "mpkc" => {
            "the command comes first: `mpkc encrypt -p FILE`"
        }
        "-e" | "--encrypt" | "-r" | "-R" | "--recipient" | "--recipients-file" | "-t" | "--to"
        | "-a" | "--armor"
            if command == "mpkc" =>
        {
            "the command comes first: `mpkc encrypt --to KEYFILE FILE`"
        }
        "-d" | "--decrypt" | "-i" | "--identity" if command == "mpkc" => {
            "the command comes first: `mpkc decrypt FILE`"
        }
        "-o" | "--output" if command == "mpkc" => {
            "the command comes first: `mpkc encrypt` or `mpkc decrypt`, then FILE -o OUTPUT"
        }
        "-c" | "--symmetric" if matches!(command, "encrypt" | "rekey" | "edit") => {
            "-p encrypts with a passphrase: `mpkc encrypt -p FILE`"
        }
        "-c" | "--symmetric" => {
            "mpkc sees by itself that a file has a passphrase; leave the flag out"
        }
        "--rm" | "--remove" | "--delete" | "--shred" | "--remove-files" => {
            "mpkc never deletes its input; check the result with `mpkc verify FILE --against INPUT`, then delete the input yourself"
        }
        "--preserve" if command == "verify" => {
            "--against compares all that the backup stores; leave the flag out"
        }
        "-e" | "--encrypt" => "the command alone says what to do: `mpkc encrypt --to KEYFILE FILE`",
        "-d" | "--decrypt" => "the command alone says what to do: `mpkc decrypt FILE`",
        "-r" | "-R" | "--recipient" | "-t" | "--to"
            if matches!(command, "decrypt" | "verify" | "list") =>
        {
            "name your private key with -i KEYFILE"
        }
        "--hidden-recipient" | "--recipient-file" => {
            "name each recipient with --to; an mpkc file never shows who they are"
        }
        "-j" => "name the plugin's identity file with -i, or its recipient with --to",
        "-y" | "--yes" | "--overwrite" => "--force replaces an existing output",
        "--batch" | "--no-tty" | "--pinentry-mode" | "--passphrase-fd" | "--password" => {
            "a script gives the passphrase with --passphrase-file FILE, and needs no other flag"
        }
        "--cipher-algo" | "--digest-algo" | "--s2k-mode" | "--s2k-count" | "--s2k-digest-algo"
        | "--s2k-cipher-algo" => "mpkc has no choice of cipher or cost; leave the flag out",
        "--compress-algo" | "--compress-level" => {
            "-z compresses with Zstandard, and --level N says how hard"
        }
        "--trust-model" | "--always-trust" => {
            "mpkc has no web of trust; leave the flag out, and compare fingerprints with `mpkc inspect KEYFILE`"
        }
        "-u" | "--local-user" | "--default-key" => "sign with `--sign -i KEYFILE`",
        "-s" | "--sign" | "-b" | "--detach-sign" | "--clearsign" | "--clear-sign" => {
            "mpkc signs only while it encrypts: `mpkc encrypt --sign --to KEYFILE FILE`"
        }
        "--verify" => "`mpkc verify --from KEYFILE FILE` checks a signature",
        "--gen-key"
        | "--generate-key"
        | "--full-gen-key"
        | "--full-generate-key"
        | "--quick-gen-key"
        | "--quick-generate-key" => "`mpkc keygen` makes a key pair",
        "--import" => "`mpkc contact add NAME KEYFILE` stores a public key",
        "--export" => "`mpkc key public` prints your public key",
        "--export-secret-keys" | "--export-secret-key" => {
            "`mpkc key backup` prints your key's recovery phrase"
        }
        "-k" | "-K" | "--list-keys" | "--list-secret-keys" if command == "mpkc" => {
            "`mpkc contact list` shows your contacts, and `mpkc key public` your key"
        }
        "-k" | "--keep" => "mpkc always keeps its input; leave the flag out",
        "--fingerprint" | "--list-packets" | "--show-keys" => {
            "`mpkc inspect FILE` describes a key or an encrypted file"
        }
        "--homedir" => "set MPKC_HOME to the directory for your identity and contacts",
        "-v" | "--verbose" => "mpkc reports by itself on a terminal; --version shows its version",
        _ => return None,
    })
}
