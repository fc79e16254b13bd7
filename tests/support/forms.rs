//! A text, as editors, shells, e-mail and chat leave it.

pub type Form = (String, Vec<u8>);

/// Each encoding and line ending that every text parser must accept.
pub fn saved(text: &str) -> Vec<Form> {
    let ends = [
        ("LF", text.to_owned()),
        ("CRLF", text.replace('\n', "\r\n")),
        ("CR", text.replace('\n', "\r")),
    ];
    let unended = ("no final line end", text.trim_end_matches('\n').to_owned());
    let encode = |(ends, text): (&str, String)| {
        let marked = format!("\u{feff}{text}");
        let utf16 =
            |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
        [
            ("UTF-8", text.clone().into_bytes()),
            ("UTF-8 with a mark", marked.clone().into_bytes()),
            ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
            ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ]
        .map(|(encoding, bytes)| (format!("{encoding}, {ends}"), bytes))
    };
    ends.into_iter().chain([unended]).flat_map(encode).collect()
}

/// Each reformatting that a block parser must accept, in each encoding.
pub fn pasted(text: &str) -> Vec<Form> {
    let each_line = |text: &str, before: &str, after: &str| -> String {
        text.lines().map(|line| format!("{before}{line}{after}\n")).collect()
    };
    let joined = text.replace('\n', " ");
    let reflowed: String = joined
        .as_bytes()
        .chunks(19)
        .map(|line| format!("{}\n", str::from_utf8(line).unwrap()))
        .collect();
    let letter = format!("Hi Zoë 🔑,\n\nhere it is --\n{text}\n-- \nBob <bob@example.org>\n");
    let edits = [
        ("clean", text.to_owned()),
        ("indented", each_line(text, " \t  ", "")),
        ("blank lines", each_line(text, "", "\n")),
        ("trailing spaces", each_line(text, "", "  ")),
        (
            "non-breaking spaces",
            each_line(&text.replace(' ', "\u{a0}"), "\u{a0}", "\u{202f}\u{200b}"),
        ),
        ("joined with spaces", joined.clone()),
        ("joined with nothing", text.replace('\n', "")),
        ("reflowed and quoted", each_line(&reflowed, "> ", "")),
        ("quoted twice", each_line(&letter, "> > ", "")),
        ("quoted and joined", each_line(text, "> ", "").replace('\n', " ")),
        ("in a chat", format!("[10:02] bob: ```{joined}``` thanks!")),
        ("reflowed", reflowed),
        ("in a letter", letter),
    ];
    let save = |(edit, text): (&'static str, String)| {
        saved(&text).into_iter().map(move |(how, bytes)| (format!("{edit}, {how}"), bytes))
    };
    edits.into_iter().flat_map(save).collect()
}
