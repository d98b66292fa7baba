//! The learner, on utterances that are made from the model's own means.

use std::array::from_fn;

use hearken_models::speaker::Statistics;
use rand::prelude::*;

use super::*;

/// A made-up speaker, as the seed of how they say each state.
type Who = u64;

fn learner() -> Learner {
    Learner::new(&Recognizer::bundled().unwrap(), &Options::default())
}

/// Offers the learner two words by `who`. Returns whether it asked for another pass, and how many
/// utterances the voice that it then reported was learnt from.
fn say(
    learner: &mut Learner,
    who: Who,
    confidences: [f32; 2],
    rejected: bool,
) -> (bool, Option<u32>) {
    let (mut features, mut labels) = (Vec::new(), Vec::new());
    for step in 0..120 {
        let senone = 1 + step / 6;
        let mixture = &learner.recognizer.model().mixtures[senone];
        let rng = &mut SmallRng::seed_from_u64(who * 1000 + senone as u64);
        let c = mixture.components().next().unwrap();
        let own = |i: usize| {
            mixture.means[i][c] + rng.random_range(-1.5..1.5) * mixture.variances[i][c].sqrt()
        };
        features.push(from_fn(own));
        labels.push(Label { senone: senone as u16, word: step as u32 / 60, ..Label::default() });
    }
    let (features, labels, compensation) = (&features[..], &labels[..], &Compensation::None);
    let heard = Heard {
        features,
        labels,
        confidences: &confidences,
        rejected,
        phones_gain: 0.0,
        compensation,
    };
    let (again, mut events) = (learner.second_pass(&heard, 0.0).is_some(), Vec::new());
    learner.observe(&heard, &mut events);
    (again, events.pop().map(utterances))
}

fn utterances(event: Event) -> u32 {
    let Event::SpeakerAdapted { utterances, .. } = event else { panic!("{event:?}") };
    utterances
}

fn sure(learner: &mut Learner, who: Who) -> (bool, Option<u32>) {
    say(learner, who, [1.0; 2], false)
}

fn in_background() -> Learner {
    let mut learner = learner();
    learner.learn_in_background();
    learner
}

#[test]
fn rejected_and_doubtful_words_are_not_learnt_from() {
    let learner = &mut learner();
    assert_eq!(say(learner, 1, [1.0; 2], true), (false, None));
    assert_eq!(say(learner, 1, [0.05; 2], false), (false, None));
    assert!(learner.voice().is_none());
    assert_eq!(say(learner, 1, [0.05, 0.9], false), (false, Some(1)));
    assert_eq!(learner.current.profile.seconds(), 1.2);
}

#[test]
fn a_given_text_is_trusted_however_doubtful_unless_free_phones_fit_far_better() {
    let mut learner = learner();
    learner.supervise();
    let trust = |phones_gain| {
        let (confidences, compensation) = (&[0.01][..], &Compensation::None);
        let (features, labels, rejected) = (&[][..], &[][..], false);
        learner.trust(&Heard { features, labels, confidences, rejected, phones_gain, compensation })
    };
    assert_eq!((trust(2.0), trust(4.0)), (Some(vec![1.0]), None));
}

#[test]
fn another_voice_starts_afresh_and_the_first_comes_back() {
    let learner = &mut learner();
    for count in 1..=6 {
        assert_eq!(sure(learner, 1), (false, Some(count)));
    }
    assert_eq!(sure(learner, 2), (true, Some(1)));
    assert_eq!(sure(learner, 2), (false, Some(2)));
    assert_eq!(sure(learner, 1), (true, Some(7)));
}

#[test]
fn a_voice_that_causes_rejections_is_given_up() {
    let learner = &mut learner();
    (0..6).for_each(|_| _ = sure(learner, 1));
    assert_eq!(say(learner, 2, [0.1; 2], true), (true, None));
    assert!(learner.voice().is_none());
}

#[test]
fn work_merges_while_a_lesson_is_out() {
    let learner = &mut in_background();
    assert!(learner.take_lesson().is_none());
    assert_eq!(sure(learner, 1), (false, None));
    let first = learner.take_lesson().unwrap();
    (0..2).for_each(|_| _ = sure(learner, 1));
    assert!(learner.take_lesson().is_none());
    let learnt = std::thread::spawn(|| first.solve()).join().unwrap();
    assert!(learner.take_lesson().is_none() && learner.voice().is_none());
    assert_eq!(
        (learnt.gain().utterances(), learner.apply(learnt).pop().map(utterances)),
        (1, Some(1))
    );
    let learnt = learner.take_lesson().unwrap().solve();
    assert_eq!(
        (learnt.gain().utterances(), learner.apply(learnt).pop().map(utterances)),
        (2, Some(3))
    );
    assert!(learner.voice().is_some() && learner.take_lesson().is_none());
}

#[test]
fn a_dropped_lesson_loses_nothing_and_a_dropped_result_is_not_counted_twice() {
    let learner = &mut in_background();
    sure(learner, 1);
    drop(learner.take_lesson());
    sure(learner, 1);
    assert_eq!(learner.take_lesson().unwrap().solve().gain().utterances(), 2);
    sure(learner, 1);
    assert_eq!(learner.take_lesson().unwrap().solve().gain().utterances(), 1);
}

#[test]
fn a_stranger_adds_nothing_to_the_profile_and_gets_none_of_its_results() {
    let (learner, other) = (&mut in_background(), &mut in_background());
    (0..6).for_each(|_| _ = sure(learner, 1));
    let learnt = learner.take_lesson().unwrap().solve();
    learner.apply(learnt);
    sure(learner, 1);
    let late = learner.take_lesson().unwrap().solve();
    assert!(sure(learner, 2).0);
    assert_eq!(learner.apply(late), []);
    let learnt = learner.take_lesson().unwrap().solve();
    assert_eq!(learnt.gain().utterances(), 0);
    assert_eq!(other.apply(learnt), []);
}

/// Written by the first release, for a model of 118 senones with this fingerprint.
const VERSION_1: &[u8] = include_bytes!("version-1.profile");
const ITS_MODEL: (u32, usize) = (0x1234_5678, 118);

#[test]
fn a_profile_of_version_1_opens() {
    let profile = Profile::from_bytes(VERSION_1, ITS_MODEL, &[]).unwrap();
    assert_eq!((profile.utterances(), profile.seconds()), (3, 5.0));
    let occupancy = |(senone, component, count)| {
        hearken_models::speaker::Occupancy::new(
            senone,
            component,
            count,
            &from_fn(|i| i as f32 / 8.0 - 2.0),
        )
    };
    let expected: Statistics =
        [(4, 0, 100.0), (117, 15, 2.5)].into_iter().filter_map(occupancy).collect();
    assert!(profile.to_bytes().ends_with(&expected.to_bytes()) && expected.count() == 102.5);
    assert_eq!(profile.to_bytes(), VERSION_1);
}

#[test]
fn a_profile_opens_whole_with_a_gmm_that_was_trained_further() {
    let ([parent, child], senones) = ([ITS_MODEL.0, 99], ITS_MODEL.1);
    let moved = Profile::from_bytes(VERSION_1, (child, senones), &[7, parent]).unwrap().to_bytes();
    assert_eq!((&moved[16..20], &moved[20..]), (&child.to_le_bytes()[..], &VERSION_1[20..]));
}

#[test]
fn the_bundled_model_opens_the_first_releases_profiles() {
    const RELEASED: u32 = 0xf23d_87df;
    let recognizer = Recognizer::bundled().unwrap();
    assert!(
        recognizer.fingerprint() == RELEASED || recognizer.model().ancestors.contains(&RELEASED)
    );
}

#[test]
fn each_kind_of_bad_profile_has_its_error() {
    let error = |bytes: &[u8], model| Profile::from_bytes(bytes, model, &[8]).unwrap_err();
    assert_eq!(error(b"RIFF", ITS_MODEL), ProfileError::NotAProfile);
    assert_eq!(error(VERSION_1, (7, 118)), ProfileError::OtherModel);
    assert_eq!(error(VERSION_1, (ITS_MODEL.0, 100)), ProfileError::Damaged);
    assert_eq!(error(b"HEARKENP\x02\0\0\0", ITS_MODEL), ProfileError::Newer(2));
    for at in 12..VERSION_1.len() {
        let mut changed = VERSION_1.to_vec();
        changed[at] ^= 0x40;
        assert_eq!(error(&changed, ITS_MODEL), ProfileError::Damaged);
        assert_eq!(error(&VERSION_1[..at], ITS_MODEL), ProfileError::Damaged);
    }
}

#[test]
fn no_profile_with_a_right_checksum_breaks_a_voice() {
    let (learner, rng) = (&mut learner(), &mut SmallRng::seed_from_u64(5));
    sure(learner, 1);
    let (stored, recognizer, mut opened) =
        (learner.current.profile.to_bytes(), learner.recognizer.clone(), 0);
    for _ in 0..200 {
        let mut bytes = stored.clone();
        (0..4).for_each(|_| bytes[rng.random_range(20..stored.len())] = rng.random());
        let checksum = crc32fast::hash(&bytes[16..]);
        bytes[12..16].copy_from_slice(&checksum.to_le_bytes());
        let Ok(profile) = recognizer.open_profile(&bytes) else { continue };
        learner.set_profile(profile);
        for mixture in
            (1..=20).filter_map(|senone| learner.current.voice.mixture(recognizer.model(), senone))
        {
            assert!(
                mixture
                    .means
                    .iter()
                    .chain([&mixture.log_weights])
                    .flat_map(|it| it.0)
                    .all(f32::is_finite)
            );
        }
        opened += 1;
    }
    assert!((50..200).contains(&opened), "{opened}");
}
