//! `decrypt --range`

use crate::sandbox::Sandbox;
use crate::support::*;

#[test]
fn a_range_is_inclusive_and_may_end_past_the_end() {
    let (sandbox, content) = (Sandbox::new(), pattern(40000));
    let decrypt = "mpkc decrypt -i bob.key pattern-40000.mpkc --range";
    for (range, slice) in [
        ("0-0", 0..1),
        ("16383-16384", 16383..16385),
        ("39999-", 39999..40000),
        ("5-99999999999999999999", 5..40000),
    ] {
        assert_eq!(sandbox.ok(&format!("{decrypt} {range}")), content[slice]);
    }
    assert_eq!(sandbox.ok(&format!("{decrypt} 1-3 -o part; cat part")), [1, 2, 3]);
    assert_eq!(sandbox.ok("mpkc decrypt -i bob.key --range 1-3 < pattern-40000.mpkc"), [1, 2, 3]);
    assert_eq!(sandbox.ok("mpkc decrypt -i bob.key --range 0-4 tree.mpkc"), b"empty");
    for (range, words) in [
        ("40000-", "40000 bytes"),
        ("9-8", "before START"),
        ("-5", "START-END"),
        ("7", "START-END"),
        ("1-2k", "START-END"),
    ] {
        sandbox.fails(&format!("{decrypt} {range}"), 2, words).prints(b"");
    }
}

#[test]
fn pipes_and_armor_are_refused_before_any_prompt() {
    let sandbox = Sandbox::new();
    sandbox.fails("mpkc decrypt -i bob-protected.key --range 0-1 < <(cat note.mpkc)", 2, "pipe");
    sandbox.fails("mpkc decrypt -i bob-protected.key --range 0-1 note-armored.mpkc", 2, "armor");
}

#[test]
fn a_cut_is_noticed_and_damage_elsewhere_is_not_read() {
    let (sandbox, file) = (Sandbox::new(), vector("pattern-40000.mpkc"));
    sandbox.write("cut", &file[..file.len() - 1]);
    sandbox.write("damaged", flipped(&file, FIRST_CHUNK + SEALED));
    sandbox.fails("mpkc decrypt -i bob.key --range 1-3 cut", 4, "truncated").prints(b"");
    assert_eq!(sandbox.ok("mpkc decrypt -i bob.key --range 1-3 damaged"), [1, 2, 3]);
    sandbox.fails("mpkc decrypt -i bob.key --range 16384-16385 damaged", 4, "damaged").prints(b"");
}
