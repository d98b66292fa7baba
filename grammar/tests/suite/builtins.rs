//! The built-ins and their normal forms.

use hearken_grammar::{BUILTINS, GrammarSource, WordGraph};

use crate::{LEXICON, check, check_refused, compile, try_compile};

fn builtin(name: &str) -> WordGraph {
    try_compile(&GrammarSource::builtin(name)).unwrap()
}

fn value(graph: &WordGraph, text: &str) -> String {
    graph.match_text(text).map_or("-".to_owned(), |found| found.slots[0].value.clone())
}

#[track_caller]
fn check_values(name: &str, cases: &[(&str, &str)]) {
    let graph = builtin(name);
    for (text, expected) in cases {
        assert_eq!(value(&graph, text), *expected, "{text}");
    }
}

#[test]
fn digits_have_a_length_or_a_range() {
    check(&builtin("digits"), &[("one five oh", "one five oh [digits=150]"), ("point", "-")]);
    check_values("digits?length=3", &[("007", "007"), ("07", "-"), ("0007", "-")]);
    for name in ["digits:2-3", "builtin:digits?minlength=2;maxlength=3"] {
        check_values(name, &[("1", "-"), ("12", "12"), ("123", "123"), ("1234", "-")]);
    }
}

#[test]
fn numbers_read_back_as_they_are_written() {
    let (graph, mut rng) = (builtin("number"), fastrand::Rng::with_seed(1));
    for digits in (1..=12).cycle().take(240) {
        let number = rng.u64(..10u64.pow(digits));
        let words = LEXICON.spoken_words(&format!("${number}"));
        assert_eq!(value(&graph, &words[..words.len() - 1].join(" ")), number.to_string());
    }
    check_values(
        "number",
        &[
            ("minus twenty one point oh five", "-21.05"),
            ("a hundred and five thousand and two", "105002"),
            ("twelve hundred fifty", "1250"),
            ("point five", "0.5"),
            ("twenty twenty", "2020"),
            ("one twenty five", "125"),
            ("one oh five", "105"),
            ("one two three", "123"),
            ("hundred and six", "106"),
            ("two and a half", "2.5"),
            ("one point two five million", "1250000"),
            ("half a million", "500000"),
            ("three point fourteen", "3.14"),
            ("oh point oh five", "0.05"),
            ("twenty one", "21"),
        ],
    );
}

#[test]
fn booleans_and_codes() {
    check_values("boolean", &[("yes please", "true"), ("that's wrong", "false"), ("maybe", "-")]);
    check_values("alphanumeric", &[("alpha b niner x-ray zero o", "AB9X0O"), ("A1", "A1")]);
    let graph = builtin("alphanumeric");
    let has = |text| graph.vocabulary().iter().any(|word| word.text == text);
    assert!(has("a.") && !has("a"), "the letter A must not be said as the article");
}

#[test]
fn only_real_dates_are_dates() {
    check_values(
        "date",
        &[
            ("march fifth twenty twenty six", "2026-03-05"),
            ("the thirty first of december nineteen oh five", "1905-12-31"),
            ("may twenty two thousand and five", "2005-05-20"),
            ("july twentieth", "--07-20"),
            ("2024-02-29", "2024-02-29"),
            ("2023-02-29", "-"),
            ("1900-02-29", "-"),
            ("april thirty first", "-"),
            ("three five nineteen eighty", "1980-03-05"),
            ("oh three oh five two thousand and one", "2001-03-05"),
            ("twelve twenty five ninety nine", "??99-12-25"),
            ("july fourth seventy six", "??76-07-04"),
            ("twenty five twelve nineteen eighty", "1980-12-25"),
            ("one two two five one nine eight zero", "1980-12-25"),
            ("two thirty nineteen eighty", "-"),
            ("march twenty twenty six", "2026-03"),
            ("the fifth", "---05"),
            ("friday the third of may", "--05-03"),
            ("june first two thousand nineteen", "2019-06-01"),
            ("june first two thousand five", "2005-06-01"),
            ("june first nineteen hundred", "1900-06-01"),
            ("today", "today"),
            ("tomorrow", "+1 day"),
            ("the day before yesterday", "-2 days"),
            ("next monday", "next Monday"),
            ("friday", "Friday"),
            ("in two weeks", "+14 days"),
            ("three days ago", "-3 days"),
        ],
    );
}

#[test]
fn times_are_on_the_24_hour_clock() {
    check_values(
        "time",
        &[
            ("seven thirty p.m.", "19:30"),
            ("7:05 pm", "19:05"),
            ("seven pm", "19:00"),
            ("twelve oh five a.m.", "00:05"),
            ("quarter to one", "12:45"),
            ("a quarter to twelve in the morning", "11:45"),
            ("ten to midnight", "23:50"),
            ("ten to twelve in the evening", "23:50"),
            ("ten to noon", "11:50"),
            ("half past two at night", "02:30"),
            ("eighteen hundred hours", "18:00"),
            ("seven sixty", "-"),
            ("twelve noon", "12:00"),
            ("twelve o'clock midnight", "00:00"),
            ("eight tonight", "20:00"),
            ("half seven", "07:30"),
            ("quarter till three this afternoon", "14:45"),
            ("nine four five", "09:45"),
        ],
    );
}

#[test]
fn amounts_have_two_decimals_and_only_a_currency_that_was_said() {
    check_values(
        "currency",
        &[
            ("twelve dollars and five cents", "12.05 USD"),
            ("a pound fifty", "1.50 GBP"),
            ("a dollar and fifty cents", "1.50 USD"),
            ("a hundred million euros", "100000000.00 EUR"),
            ("€1,200", "1200.00 EUR"),
            ("ninety nine cents", "0.99 USD"),
            ("twelve fifty", "12.50"),
            ("twenty five", "25.00"),
            ("one hundred twenty five", "125.00"),
            ("four oh five", "4.05"),
            ("one twenty five dollars", "125.00 USD"),
            ("two and a half euros", "2.50 EUR"),
            ("one point five million dollars", "1500000.00 USD"),
            ("ten dollars and no cents", "10.00 USD"),
            ("five grand", "5000.00"),
            ("twenty quid", "20.00 GBP"),
        ],
    );
}

#[test]
fn every_sample_of_every_built_in_has_one_value() {
    for name in BUILTINS {
        let graph = builtin(name);
        for sample in graph.sample_sentences(20, 3) {
            let slots = graph.match_text(&sample).unwrap().slots;
            assert!(
                slots.len() == 1 && slots[0].name == *name && !slots[0].value.is_empty(),
                "{sample}"
            );
        }
    }
}

#[test]
fn an_enclosing_tag_names_the_value() {
    let graph = compile("public <a> = (bin <builtin:digits:2>) {bin} take <builtin:number>;");
    check(&graph, &[("bin 42 take ten", "bin four two take ten [bin=42] [number=10]")]);
    assert_eq!(graph.match_text("bin 42 take ten").unwrap().slots[0].text, "bin four two");
}

#[test]
fn wrong_names_and_parameters_are_refused() {
    check_refused("builtin:colour", &[(0, 0, "no built-in \"colour\"")]);
    check_refused("builtin:digits?min=4;max=2", &[(0, 0, "above the greatest")]);
    check_refused(
        "public <a> = <builtin:digits?size=0> <builtin:time:4>;",
        &[(1, 14, "expected length"), (1, 38, "no parameters")],
    );
    assert!(GrammarSource::from_argument("digits:4").is_ok());
    assert!(
        GrammarSource::from_argument("digit").unwrap_err().to_string().contains("not a built-in")
    );
}

#[test]
fn digits_come_in_groups() {
    let cases = [
        ("double five one six", "5516"),
        ("nine four triple seven", "94777"),
        ("double oh seven", "007"),
        ("one eight hundred five five five", "1800555"),
        ("forty seven eleven", "4711"),
        ("forty oh two", "4002"),
        ("four hundred five", "405"),
        ("four hundred and five six", "4056"),
        ("six hundred twenty one", "621"),
        ("two thousand three hundred twelve", "2312"),
        ("five thousand", "5000"),
        ("fifty dash two", "502"),
    ];
    check_values("digits", &cases);
    check_values("digits?only=single", &[("four oh", "40"), ("forty", "-")]);
    check_values("digits", &[("five double", "-"), ("hundred", "-")]);
    for (text, digits) in cases {
        for length in 1..9 {
            let expected = if length == digits.len() { digits } else { "-" };
            check_values(&format!("digits:{length}"), &[(text, expected)]);
        }
    }
}

#[test]
fn every_string_has_the_length_that_was_asked_for() {
    for name in
        ["digits:1", "digits:5", "digits:3-4", "digits?min=6", "alphanumeric:4", "digits:200"]
    {
        let (graph, mut rng) = (builtin(name), fastrand::Rng::with_seed(2));
        let builtin = graph.builtin().unwrap();
        for _ in 0..100 {
            // Each arc is as likely as any other here, so that rare wordings are common.
            let (mut state, mut words) = (graph.start(), Vec::new());
            while let Some(arc) = rng.choice(graph.arcs(state)) {
                if graph.final_weight(state).is_some() && rng.bool() {
                    break;
                }
                words.extend(arc.word);
                state = arc.to;
            }
            let found = graph.interpret(&words).unwrap();
            let length = found.slots[0].value.len();
            assert!(builtin.length().unwrap().allows(length), "{name}: {found:?}");
            let said = words.iter().map(|word| &*graph.vocabulary()[word.0 as usize].text);
            assert!(
                name.starts_with("alpha") || builtin.count_symbols(said) == length,
                "{found:?}"
            );
        }
    }
}

#[test]
fn a_graph_says_whether_it_is_a_built_in() {
    let graph = compile("public <a> = <builtin:alphanumeric?length=3;only=letters> {code};");
    let letters = graph.builtin().unwrap();
    assert_eq!(letters.without_length(), "alphanumeric?only=letters");
    assert_eq!(letters.count_symbols("um b as in boy double a. please".split(' ')), 3);
    assert_eq!(builtin("time").builtin().unwrap().length(), None);
    assert_eq!(compile("public <a> = bin <builtin:digits>;").builtin(), None);
}

#[test]
fn letters_come_with_examples() {
    check_values(
        "alphanumeric",
        &[
            ("b as in boy seven", "B7"),
            ("double a one", "AA1"),
            ("d like dog m for mary", "DM"),
            ("b four bravo", "B"),
            ("a four bravo", "A4B"),
            ("k twenty three", "K23"),
            ("b as in dog", "D"),
        ],
    );
    check_values(
        "alphanumeric:2",
        &[("s as in sam two", "S2"), ("s as in sam", "-"), ("b for bravo two", "B2")],
    );
}

#[test]
fn no_negation_is_true() {
    check_values(
        "boolean",
        &[
            ("yes i do", "true"),
            ("of course", "true"),
            ("yeah that's right", "true"),
            ("of course not", "false"),
            ("that's not right", "false"),
            ("that isn't correct", "false"),
            ("no i don't", "false"),
            ("no that's incorrect", "false"),
            ("i'm not sure", "-"),
            ("no that's right", "-"),
        ],
    );
    let graph = builtin("boolean");
    let mut pending = vec![(graph.start(), Vec::new())];
    while let Some((state, words)) = pending.pop() {
        if graph.final_weight(state).is_some() {
            let found = graph.interpret(&words).unwrap();
            let negates = |word: &str| {
                word.ends_with("n't")
                    || word.starts_with("no")
                    || ["never", "wrong", "incorrect"].contains(&word)
            };
            assert!(
                found.slots[0].value == "false" || !found.text().split(' ').any(negates),
                "{found:?}"
            );
        }
        let further = graph
            .arcs(state)
            .iter()
            .map(|arc| (arc.to, words.iter().copied().chain(arc.word).collect()));
        pending.extend(further);
    }
}

#[test]
fn phones_ordinals_and_durations() {
    check_values(
        "phone",
        &[
            ("area code four one five triple five twelve twelve", "4155551212"),
            ("five five five one two", "-"),
            (
                "plus four four two oh seven nine four six oh oh oh oh extension twenty one",
                "+442079460000x21",
            ),
        ],
    );
    check_values(
        "ordinal",
        &[
            ("the third one", "3"),
            ("forty second", "42"),
            ("hundred and first", "101"),
            ("two hundredth", "200"),
            ("three", "-"),
        ],
    );
    check_values(
        "duration",
        &[
            ("ninety minutes", "PT1H30M"),
            ("an hour and a half", "PT1H30M"),
            ("one point five hours", "PT1H30M"),
            ("one hour thirty", "PT1H30M"),
            ("half an hour", "PT30M"),
            ("three quarters of an hour", "PT45M"),
            ("two minutes and ten seconds", "PT2M10S"),
            ("two weeks", "P14D"),
            ("a year and a half", "P1Y6M"),
            ("a day and two hours", "P1DT2H"),
            ("zero seconds", "PT0S"),
            ("five", "-"),
        ],
    );
}

#[test]
fn a_range_has_its_numbers_and_no_others() {
    let mut rng = fastrand::Rng::with_seed(3);
    for size in [10_i64, 150, 3000, 40_000, 5_000_000].into_iter().cycle().take(25) {
        let least = rng.i64(-size / 4..size);
        let most = least + rng.i64(0..size);
        let graph = builtin(&format!("number?min={least};max={most}"));
        for number in
            [least - 1, least, most, most + 1, rng.i64(least..=most), rng.i64(-size..2 * size)]
        {
            let words = LEXICON.spoken_words(&format!("${}", number.abs()));
            let said = format!(
                "{}{}",
                if number < 0 { "minus " } else { "" },
                words[..words.len() - 1].join(" ")
            );
            let expected =
                if (least..=most).contains(&number) { number.to_string() } else { "-".into() };
            assert_eq!(value(&graph, &said), expected, "{least} to {most}");
        }
        for sample in graph.sample_sentences(10, 1) {
            assert!((least..=most).contains(&value(&graph, &sample).parse().unwrap()), "{sample}");
        }
    }
    check_values(
        "number:-5-130",
        &[
            ("one twenty five", "125"),
            ("one thirty five", "-"),
            ("a hundred", "100"),
            ("minus five", "-5"),
        ],
    );
}
