//! The README's bar chart. It has no background, and colours that show on light and on dark.

use std::fmt::Write;

use crate::measure::{Measured, milliseconds};

/// The rows that it shows, and what it calls them.
const ROWS: [(&str, &str); 6] = [
    ("Encrypt, file to /dev/null", "Encrypt 1 GiB"),
    ("Decrypt, file to /dev/null", "Decrypt 1 GiB"),
    ("Encrypt, an age file", "Write 1 GiB as an age file"),
    ("Decrypt, an age file", "Read that age file"),
    ("`-z` on the tree", "Compress and encrypt a source tree"),
    ("Restore it, compressed", "Restore that tree"),
];
const COLOURS: [(&str, &str); 2] = [("mpkc", "#2f81f7"), ("age", "#9aa0a6")];

const LEFT: usize = 250;
const LONGEST_BAR: f64 = 370.0;
const ROOT: usize = 36;
const ROW_HEIGHT: usize = 46;

/// Gives `None` unless all of its rows were measured.
pub fn draw(results: &[Measured]) -> Option<String> {
    let mut rows = Vec::new();
    for (title, label) in ROWS {
        let measured = results.iter().find(|measured| measured.title == title)?;
        rows.push((label, [measured.time("mpkc")?, measured.time("age")?]));
    }
    let longest = rows.iter().flat_map(|(_, times)| *times).fold(0.0, f64::max);
    let height = ROOT + ROW_HEIGHT * rows.len();
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 740 {height}' width='740' role='img' \
         font-family='sans-serif' font-size='13' fill='#767c85'>\n\
         <title>Times of mpkc and of age</title>\n\
         <text x='{LEFT}' y='18'>Shorter is faster. For the tree, age works with tar and zstd.</text>\n"
    );
    for (index, (label, times)) in rows.into_iter().enumerate() {
        let root = ROOT + ROW_HEIGHT * index;
        let _ = writeln!(
            svg,
            "<text x='{}' y='{}' text-anchor='end'>{label}</text>",
            LEFT - 10,
            root + 21
        );
        for (bar, ((tool, colour), time)) in COLOURS.into_iter().zip(times).enumerate() {
            let (y, width) = (root + 17 * bar, (time / longest * LONGEST_BAR) as usize);
            let _ = writeln!(
                svg,
                "<rect x='{LEFT}' y='{y}' width='{width}' height='15' fill='{colour}'/>"
            );
            let _ = writeln!(
                svg,
                "<text x='{}' y='{}'>{tool} {} ms</text>",
                LEFT + width + 6,
                y + 12,
                milliseconds(time)
            );
        }
    }
    Some(svg + "</svg>\n")
}
