//! Any bytes as three `.env` files. A value comes back as it was set and changes no other, and a
//! clean merge loses no change.
#![no_main]

use std::collections::BTreeMap;

use mpkc::dotenv::{Dotenv, merge, three_way};

fn variables(bytes: &[u8]) -> Option<BTreeMap<String, String>> {
    let file = Dotenv::parse(bytes).ok()?;
    Some(file.variables().map(|(name, value)| (name.into(), value.to_string())).collect())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut parts = bytes.splitn(3, |&byte| byte == b'~');
    let [base, ours, theirs] = [(); 3].map(|()| parts.next().unwrap_or_default());
    let merged = merge(".env".as_ref(), base, ours, theirs).ok();
    let Some(before) = variables(base) else { return };

    let (file, mut expected) = (Dotenv::parse(base).unwrap(), before.clone());
    let name = before.keys().next().map_or("A", String::as_str);
    expected.remove(name);
    assert_eq!(variables(&file.unset(name)).unwrap(), expected);
    if let Ok(changed) = file.set(name, ours) {
        expected.insert(name.into(), str::from_utf8(ours).unwrap().into());
        assert_eq!(variables(&changed).unwrap(), expected);
    }

    let (Some(ours), Some(theirs)) = (variables(ours), variables(theirs)) else { return };
    let merged = merged.unwrap();
    let result = variables(&merged.content);
    assert_eq!(result.is_some(), merged.conflicts == 0);
    let Some(result) = result else { return };
    for name in before.keys().chain(ours.keys()).chain(theirs.keys()) {
        let expected = three_way(before.get(name), ours.get(name), theirs.get(name));
        assert_eq!(expected, Some(result.get(name)));
    }
});
