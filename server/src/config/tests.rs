use clap::{Args, Command};
use hearken_recognizer::NoiseMethod;

use super::check::check_allowed_origin;
use super::*;
use crate::Error;

fn from_toml(text: &str) -> Result<Config, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    Config::from_file(file.path())
}

#[test]
fn flags_override_the_file_which_overrides_the_defaults() {
    let text = "grammar = 'date'\nmax_streams = 5\nstall_timeout_ms = 7\n\
                    [options]\nnoise = 'novo'";
    let flags = ["", "--max-streams", "9", "--grammar", "digits", "--http", "localhost:80"];
    let matches = Config::augment_args(Command::new("")).get_matches_from(flags);
    let config = from_toml(text).unwrap().with_flags(&matches).unwrap();
    assert_eq!((config.max_streams, config.grammar.as_str()), (Some(9), "digits"));
    assert_eq!((config.stall_timeout_ms, config.options.noise), (7, NoiseMethod::Novo));
    assert_eq!(config.http, "127.0.0.1:80".parse().ok());
    assert!(config.grpc.ip().is_loopback());
}

#[test]
fn a_mistake_in_the_file_is_located_and_no_key_is_quoted() {
    let error = from_toml("grammar = 'date'\napi_kees = ['secret']").err().unwrap().to_string();
    assert!(error.contains(":2: unknown field `api_kees`"), "{error}");
    assert!(!error.contains("secret"), "{error}");
    let error = from_toml("api_keys = 'secret'").err().unwrap().to_string();
    assert!(error.ends_with(":1: expected a sequence"), "{error}");
}

#[test]
fn options_are_set_by_name() {
    let mut config = Config::default();
    for setting in ["noise=ss-novo", "beam-scale=2", "partials = false"] {
        config.set_option(setting).unwrap();
    }
    let options = config.options.clone();
    assert_eq!(options.noise, NoiseMethod::SsNovo);
    assert_eq!((options.beam_scale, options.partials), (2.0, false));
    let error = config.set_option("noise=loud").unwrap_err().to_string();
    assert!(error.contains("`loud`") && error.contains("`noise`"), "{error}");
}

#[test]
fn wyoming_stays_on_loopback_beside_keys_unless_allowed() {
    let check = |text: &str| from_toml(text).unwrap().validate().is_ok();
    assert!(check("wyoming = '0.0.0.0:10300'"));
    assert!(check("wyoming = '127.0.0.1:10300'\napi_keys = ['k']"));
    assert!(!check("wyoming = '0.0.0.0:10300'\napi_keys = ['k']"));
    assert!(check("wyoming = '0.0.0.0:10300'\napi_keys = ['k']\nwyoming_without_keys = true"));
}

#[test]
fn a_listed_origin_has_a_scheme_and_no_path() {
    assert!(check_allowed_origin("https://speech.example:8443").is_ok());
    for wrong in ["*", "speech.example", "https://speech.example/page", "null"] {
        assert!(check_allowed_origin(wrong).is_err(), "{wrong}");
    }
}

#[test]
fn a_size_may_have_a_unit() {
    let bytes = |text: &str| from_toml(&format!("max_memory = {text}")).map(|it| it.max_memory);
    assert_eq!(bytes("'1.5 GiB'").unwrap(), Some(3 << 29));
    assert_eq!(bytes("'512Mi'").unwrap(), Some(512 << 20));
    assert_eq!(bytes("100_000_000").unwrap(), Some(100_000_000));
    assert!(bytes("'plenty'").is_err());
}
