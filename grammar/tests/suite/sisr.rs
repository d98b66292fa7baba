//! Tags that compute.

use hearken_grammar::WordGraph;

use crate::{check, check_values, compile};

fn abnf(format: &str, rules: &str) -> WordGraph {
    compile(&format!("#ABNF 1.0;\nlanguage en; root $main; tag-format <{format}>; {rules}"))
}

fn standard(rules: &str) -> WordGraph {
    abnf("semantics/1.0", rules)
}

#[test]
fn a_later_tag_overrides_and_objects_keep_their_shape() {
    let graph = standard(
        r#"$main = {out.mode = "slow"; out.via = []} $place {out.from = rules.place} to $place {out.to = rules.place}
            [now {out.mode = "fast"}] (by $place {out.via.push(meta.place.text)})<0->;
        $place = home {out.floor = 1; out.warm = true} | work {out.floor = 9};"#,
    );
    check(
        &graph,
        &[(
            "home to work now",
            "home to work now [from.floor=1] [from.warm=true] [to.floor=9] [mode=fast]",
        )],
    );
    check_values(
        &graph,
        &[(
            "work to work by home by work",
            r#"{"from":{"floor":9},"mode":"slow","to":{"floor":9},"via":["home","work"]}"#,
        )],
    );
    assert_eq!(graph.match_text("home to work").unwrap().slots.last().unwrap().text, "work");
}

#[test]
fn a_rule_without_tags_has_the_value_of_its_last_rule_or_its_words() {
    let graph = standard(
        r#"$main = [well] ($yes | $no | $other) | never; $yes = go {out = "Y"}; $no = stop {out = 0}; $other = big cat;"#,
    );
    check(
        &graph,
        &[("well go", "well go [main=Y]"), ("stop", "stop [main=0]"), ("never", "never")],
    );
    check_values(
        &graph,
        &[("go", "\"Y\""), ("well big cat", "\"big cat\""), ("never", "\"never\"")],
    );
}

#[test]
fn tags_compute_in_repeats_and_in_recursion_at_either_end() {
    let digit = "$d = one {out = 1} | two {out = 2};";
    for main in [
        "{var sum = 0} ($d {sum = 10 * sum + rules.d})<1-> {out = sum}",
        "$d [$main] {out = Number(rules.d + '' + (rules.main || ''))}",
        "$main {out = 10 * rules.main} $d {out += rules.d} | $d",
    ] {
        check_values(
            &standard(&format!("$main = {main}; {digit}")),
            &[("one two two", "122"), ("two", "2")],
        );
    }
}

#[test]
fn a_header_is_shared_and_a_rules_variables_are_not() {
    let graph = standard(
        "{!{ function twice(n) { return 2 * n } }!}; $main = {var n = 4} $inner {out = [twice(n), rules.inner, meta.current().text]}; $inner = cat {out = typeof n};",
    );
    check_values(&graph, &[("cat", r#"[8,"undefined","cat"]"#)]);
}

#[test]
fn the_vendors_dialects_are_run() {
    let nuance = abnf("swi-semantics/1.0", "$main = ($pet {ALL = ALL ? ALL + pet.V : pet.V; SWI_meaning = pet.SWI_literal})<1-> | $bare {SWI_meaning = bare.SWI_literal};
        $pet = cat {V = 'c'} | dog {V = 'd'} | fox {SWI_disallow = 1}; $bare = hen;");
    check_values(
        &nuance,
        &[("cat dog", r#"{"ALL":"cd","SWI_meaning":"dog"}"#), ("hen", "\"hen\""), ("fox", "-")],
    );
    let microsoft = abnf(
        "semantics-ms/1.0",
        r#"$main = $pet {$.kind = $pet._value; $.same = $$._value} | go $pet {$ = $$}; $pet = cat {$._value = "C"} | dog;"#,
    );
    check(
        &microsoft,
        &[
            ("cat", "cat [kind=C] [same=C]"),
            ("dog", "dog [kind=dog] [same=dog]"),
            ("go cat", "go cat [main=C]"),
        ],
    );
    check_values(&microsoft, &[("go cat", "\"C\"")]);
}

#[test]
fn undeclared_tags_are_literals_unless_they_compute() {
    let graph = compile(
        r##"<grammar root="main"><rule id="main"><one-of>
          <item tag="size=extra large; code=007; file=a.wav; cost=$5">big</item>
          <item><ruleref uri="#pet" tag="KIND=pet.V"/></item>
          <item>go <ruleref uri="#pet"/><tag>$=$$</tag></item>
          <item>bin <ruleref uri="builtin:digits"/><tag>act=pick</tag></item>
          <item>sit <tag>Sit down (now)</tag></item>
        </one-of></rule><rule id="pet">cat<tag>V='C'</tag></rule></grammar>"##,
    );
    check(
        &graph,
        &[
            ("big", "big [size=extra large] [code=007] [file=a.wav] [cost=$5]"),
            ("cat", "cat [KIND=C]"),
            ("go cat", "go cat [V=C]"),
            ("bin two", "bin two [act=pick] [digits=2]"),
            ("sit", "sit [main=Sit down (now)]"),
        ],
    );
    check_values(
        &abnf("semantics/1.0-literals", "$main = cat {1 + 1} | dog {a=b};"),
        &[("cat", "\"1 + 1\""), ("dog", "\"a=b\"")],
    );
}

#[test]
fn a_script_that_fails_or_runs_away_gives_an_error_and_no_value() {
    for (script, cause) in [
        ("out = rules.absent.size", "size"),
        ("out = missing", "missing is not defined"),
        ("for (;;) try { for (;;); } catch (e) {}", "steps"),
        ("out = 'x'; for (;;) out = [out, new Array(9999).fill(0)]", "MiB"),
        ("(function f() { f() })()", "stack"),
        ("Array(4e9).indexOf(1)", "longer than"),
        ("/(a+)+b/.test('a'.repeat(60))", "steps"),
        ("var big = 7n ** 20000n; for (;;) big * big", " ms"),
        ("out = Array(99).fill('x'.repeat(9999))", "KiB"),
        ("out.me = out", "circular"),
        ("out = require('fs')", "require is not defined"),
        ("out = std.open('a')", "std is not defined"),
        ("out = fetch('a')", "fetch is not defined"),
    ] {
        let found =
            standard(&format!("$main = cat {{!{{ {script} }}!}};")).match_text("cat").unwrap();
        assert!(found.slots.is_empty() && found.value.is_null(), "{script}");
        assert!(
            found
                .error
                .as_ref()
                .is_some_and(|error| error.contains(cause) || error.contains(" ms")),
            "{script}: {found:?}"
        );
    }
}

#[test]
fn voicexml_built_ins_have_its_formats_beside_their_normal_forms() {
    for (name, text, value, slot) in [
        ("grammar/boolean", "yes", "true", "true"),
        ("speech/digits?length=2", "oh five", "\"05\"", "05"),
        ("grammar/date", "may first", "\"????0501\"", "--05-01"),
        ("grammar/date", "may twenty twenty six", "\"202605??\"", "2026-05"),
        ("grammar/date", "the fifth", "\"??????05\"", "---05"),
        ("grammar/currency", "two dollars five", "\"USD2.05\"", "2.05 USD"),
        ("grammar/time", "seven thirty pm", "\"0730p\"", "19:30"),
        ("grammar/time", "seven", "\"0700?\"", "07:00"),
        ("grammar/time", "oh seven hundred", "\"0700h\"", "07:00"),
        ("grammar/time", "midnight", "\"1200a\"", "00:00"),
        ("dtmf/boolean?y=7;n=9", "9", "false", "false"),
        ("dtmf/number", "01*5", "\"1.5\"", "1.5"),
        ("dtmf/currency", "12*5", "\"12.50\"", "12.50"),
        ("dtmf/date", "20240229", "\"20240229\"", "2024-02-29"),
        ("dtmf/time", "730", "\"0730?\"", "07:30"),
        ("dtmf/time", "1930", "\"1930h\"", "19:30"),
        ("dtmf/phone", "5551212*9", "\"5551212x9\"", "5551212x9"),
    ] {
        let graph = compile(&format!("builtin:{name}"));
        check_values(&graph, &[(text, value)]);
        assert_eq!(graph.match_text(text).unwrap().slots[0].value, slot);
    }
    let graph = standard("$main = on $<builtin:grammar/date> {out.day = rules.latest()};");
    check(&graph, &[("on may first", "on May first [day=--05-01]"), ("on tomorrow", "-")]);
    check_values(&graph, &[("on may first", r#"{"day":"????0501"}"#)]);
}

#[test]
fn rule_variables_can_be_assigned_and_literals_have_escapes() {
    let graph = standard(
        "$main = $pet { rules.pet += 's'; out = rules.pet } | sat { var out = 7 }
             | go {!{ out = { _attributes: { a: 1 }, _value: 'x' } }!}; $pet = cat;",
    );
    let marked = r#"{"_attributes":{"a":1},"_value":"x"}"#;
    check_values(&graph, &[("cat", "\"cats\""), ("sat", "7"), ("go", marked)]);
    check(&graph, &[("go", "go [main=x]")]);
    let literals = abnf("semantics/1.0-literals", r"$main = cat {it\'s \u0041};");
    check_values(&literals, &[("cat", "\"it's A\"")]);
}
