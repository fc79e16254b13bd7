//! What may be shown on a terminal. No run of the command decides how its writes are split.

#[path = "../../src/bin/mpkc/terminal/writer.rs"]
mod source;

use std::io::Write;

use source::TerminalWriter;

fn shown(text: &[u8], step: usize) -> Option<Vec<u8>> {
    let mut terminal = Vec::new();
    let mut screen = TerminalWriter::new(&mut terminal);
    text.chunks(step).try_for_each(|part| screen.write(part).map(drop)).ok()?;
    screen.flush().ok().map(|()| terminal)
}

#[test]
fn the_verdict_does_not_depend_on_how_text_is_split() {
    for step in 1..8 {
        let text = "café\t€\r\n🔑\n".as_bytes();
        assert_eq!(shown(text, step).as_deref(), Some(text));
        for bad in
            [&b"a\x1b[2J"[..], b"a\rb", b"a\r\r\n", b"\xc2\x9b", b"a\xff", b"a\xe2\x82", b"\0"]
        {
            assert_eq!(shown(bad, step), None, "{bad:?}");
        }
    }
}
