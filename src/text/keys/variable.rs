//! Undoes the quoting that a key of any kind gets as the value of a CI or environment variable.

use zeroize::Zeroizing;

/// Removes one pair of quotes around all of `text`. If `text` is one line, also turns each literal
/// `\n` or `\r\n` into a line feed.
///
/// A text of several lines keeps its backslashes, so that a comment in a list of recipients cannot
/// hide an active key.
pub(super) fn normalize_variable(text: Zeroizing<String>) -> Zeroizing<String> {
    let trimmed = text.trim();
    let unquoted =
        ['"', '\''].into_iter().find_map(|quote| trimmed.strip_prefix(quote)?.strip_suffix(quote));
    let mut rest = unquoted.unwrap_or(trimmed);
    let is_escaped = !rest.contains('\n') && rest.contains("\\n");
    if unquoted.is_none() && !is_escaped {
        return text;
    }
    // The result is shorter, so it is never reallocated, which would leave a copy unwiped.
    let mut result = Zeroizing::new(String::with_capacity(text.len()));
    // Leading blank lines count towards line numbers.
    result.push_str(&text[..text.len() - text.trim_start().len()]);
    let mut is_in_command = false;
    while is_escaped && let Some(index) = rest.find(['\\', '"']) {
        result.push_str(&rest[..index]);
        rest = &rest[index..];
        let line_end = rest.strip_prefix("\\n").or(rest.strip_prefix("\\r\\n"));
        if let Some(next_line) = line_end.filter(|_| !is_in_command) {
            result.push('\n');
            rest = next_line;
            continue;
        }
        // The shell command in an `authorized_keys` option has backslashes of its own.
        if rest.starts_with('"') && !result.ends_with('\\') {
            is_in_command = result.ends_with("command=");
        }
        result.push_str(&rest[..1]);
        rest = &rest[1..];
    }
    result.push_str(rest);
    result
}
