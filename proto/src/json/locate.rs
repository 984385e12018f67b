//! Finds the line of a field in a JSON document, for errors that are found after it has been read.

use std::collections::HashMap;

use serde_json::value::RawValue;

/// The line, from 1, of the value at a path such as `lags[3].to`; or of its nearest parent that is there.
pub fn line_of(text: &str, path: &str) -> usize {
    let mut value = text.trim_start();
    let mut rest = path;
    while let Some((inner, remaining)) = step(value, rest.trim_start_matches('.')) {
        (value, rest) = (inner, remaining);
    }
    let offset = value.as_ptr().addr() - text.as_ptr().addr();
    1 + text[..offset].matches('\n').count()
}

/// The child of `value` that the path begins with, and the rest of the path.
fn step<'t, 'p>(value: &'t str, path: &'p str) -> Option<(&'t str, &'p str)> {
    if let Some((index, rest)) = path.strip_prefix('[').and_then(|path| path.split_once(']')) {
        let index: usize = index.parse().ok()?;
        return Some((serde_json::from_str::<Vec<&RawValue>>(value).ok()?.get(index)?.get(), rest));
    }
    let (name, rest) = path.split_at(path.find(['.', '[']).unwrap_or(path.len()));
    let plain = |name: &str| name.replace('_', "").to_lowercase();
    let fields: HashMap<String, &RawValue> = serde_json::from_str(value).ok()?;
    fields.into_iter().find(|(key, _)| plain(key) == plain(name)).map(|(_, inner)| (inner.get(), rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_field_under_either_spelling_or_else_its_parent() {
        let text = "\n{\"takeGiveResources\": [\n{},\n{\"id\": \"v\",\n\"capacity\": -1}]}";
        assert_eq!(line_of(text, "take_give_resources[1].capacity"), 5);
        assert_eq!(line_of(text, "take_give_resources[0].capacity"), 3);
        assert_eq!(line_of(text, "lags[7]"), 2);
    }
}
