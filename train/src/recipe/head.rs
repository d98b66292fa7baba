//! The run that trains the encoder's head.

use std::fs;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use hearken_encoder::{Encoder, Head, Large};
use hearken_models::Model;

use super::{Recipe, Report, calibrate, fresh_rng, learnt_from};
use crate::augment::Augmenter;
use crate::checkpoint::write_whole;
use crate::descent::{self, check_python};

impl Recipe {
    /// Trains a head for the senones of `model` for [`network_time`](Self::network_time), from `start`
    /// if there is one, then calibrates it. The output is the head's file, and is written every few
    /// minutes. With no time, `start` is only calibrated, as it should be after the network changes.
    ///
    /// # Errors
    /// As for [`run`](Self::run), or if `start` is for a model with other senones.
    pub fn run_head(
        &self,
        model: &Model,
        encoder: Arc<Encoder>,
        start: Option<Head>,
        report: &mut dyn FnMut(Report),
    ) -> Result<Head> {
        start.iter().try_for_each(|head| head.check_fits(model))?;
        let (trains, no_time) = (!self.network_time.is_zero(), "give the head some time to train");
        anyhow::ensure!(trains || start.is_some(), no_time);
        if trains {
            check_python(&self.python)?;
        }
        let warn = &mut |text| report(Report::Warning(text));
        let (entries, sounds) = (self.entries(warn)?, self.sounds(warn)?);
        let recordings = self.aligned(&entries, model, report)?;

        let mut head = start.clone();
        if trains {
            let work = &self.work;
            fs::create_dir_all(work).with_context(|| format!("cannot make {}", work.display()))?;
            let rng = &mut fresh_rng();
            let augmenter = Augmenter::new(&learnt_from(&recordings), &model.tree, &sounds, rng);
            let descent = self.descent(start.is_some(), Duration::ZERO);
            let keep = |trained: Head, progress| {
                report(Report::from(progress));
                write_whole(&self.output, &head.insert(trained).to_bytes())
            };
            descent::head::train(
                &augmenter,
                (model, &encoder),
                start.as_ref(),
                &descent,
                rng,
                keep,
            )?;
        }
        let mut large = Large::new(encoder, head.context(no_time)?);
        calibrate(&recordings, report, |usable| {
            crate::calibration::calibrate_head(&mut large, model, usable, &sounds)
        })?;
        write_whole(&self.output, &large.head.to_bytes())?;
        Ok(large.head)
    }
}
