//! The text inside a tag: names, and assignments of literals.

/// One of a tag's statements.
#[derive(Debug, PartialEq)]
pub(super) struct Statement<'a> {
    pub whole: &'a str,
    /// What is assigned to, without any `out.`; empty for `out` itself; `None` without `=`.
    pub target: Option<&'a str>,
    /// What is assigned or, without `=`, the whole statement. It may be in quotes.
    pub value: &'a str,
}

/// Splits a tag at the semicolons that are outside quotes.
pub(super) fn statements(tag: &str) -> impl Iterator<Item = Statement<'_>> {
    let (mut quote, mut previous) = (None, ' ');
    let ends_statement = move |c: char| {
        match quote {
            Some(open) if c == open && previous != '\\' => quote = None,
            // An apostrophe inside a word opens nothing.
            None if matches!(c, '"' | '\'') && !previous.is_alphanumeric() => quote = Some(c),
            _ => {}
        }
        previous = c;
        c == ';' && quote.is_none()
    };
    tag.split(ends_statement).map(str::trim).filter(|text| !text.is_empty()).map(statement)
}

fn statement(text: &str) -> Statement<'_> {
    let assignment = text.split_once('=').filter(|_| string_literal(text).is_none());
    let Some((target, value)) = assignment else {
        return Statement { whole: text, target: None, value: text };
    };
    let target = match target.trim().split_once('.') {
        Some(("out" | "$" | "this", field)) => field,
        None if matches!(target.trim(), "out" | "$") => "",
        _ => target.trim(),
    };
    Statement { whole: text, target: Some(target), value: value.trim() }
}

/// The content of `text`, if it is one string in single or double quotes.
pub(super) fn string_literal(text: &str) -> Option<String> {
    let mut characters = text.chars();
    let quote = characters.next().filter(|c| matches!(c, '"' | '\''))?;
    let mut content = String::new();
    loop {
        match characters.next()? {
            '\\' => content.push(match characters.next()? {
                'n' => '\n',
                't' => '\t',
                mark @ ('u' | 'x') => {
                    let digits: String =
                        characters.by_ref().take(if mark == 'u' { 4 } else { 2 }).collect();
                    char::from_u32(u32::from_str_radix(&digits, 16).ok()?)?
                }
                other => other,
            }),
            c if c == quote => return characters.next().is_none().then_some(content),
            c => content.push(c),
        }
    }
}

/// A value without its quotes, if it has any.
pub(super) fn unquoted(text: &str) -> String {
    string_literal(text).unwrap_or_else(|| text.to_owned())
}
