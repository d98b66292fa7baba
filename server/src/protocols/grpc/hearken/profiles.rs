//! The `hearken.v1.Profiles` service.

use hearken_proto::v1;

use super::convert;
use crate::Error;
use crate::core::admission::Admission;
use crate::core::enrolment::enrol;
use crate::core::session::open_recording;

const DEFAULT_PAGE: u32 = 100;
const LARGEST_PAGE: u32 = 1000;

pub(super) async fn enroll(
    admission: Admission,
    v1::EnrollRequest { speaker, format, audio, text }: v1::EnrollRequest,
) -> Result<v1::EnrollResponse, Error> {
    let format = format.map(convert::format).transpose()?;
    let recording = open_recording(&admission, format, audio, None).await?;
    Ok(v1::EnrollResponse { profile: Some(enrol(&admission, &speaker, recording, text).await?) })
}

pub(super) async fn list(
    admission: Admission,
    v1::ListProfilesRequest { page_size, page_token }: v1::ListProfilesRequest,
) -> Result<v1::ListProfilesResponse, Error> {
    let limit = if page_size == 0 { DEFAULT_PAGE } else { page_size.min(LARGEST_PAGE) };
    let (profiles, next) = admission.profiles().list(&page_token, limit as usize).await?;
    Ok(v1::ListProfilesResponse { profiles, next_page_token: next.unwrap_or_default() })
}

pub(super) async fn export(
    admission: Admission,
    v1::ExportProfileRequest { speaker }: v1::ExportProfileRequest,
) -> Result<v1::ExportProfileResponse, Error> {
    Ok(v1::ExportProfileResponse { profile: admission.profiles().export(&speaker).await?.into() })
}

pub(super) async fn import(
    admission: Admission,
    v1::ImportProfileRequest { speaker, profile, replace }: v1::ImportProfileRequest,
) -> Result<v1::ImportProfileResponse, Error> {
    let profile = Some(admission.profiles().import(&speaker, profile.into(), replace).await?);
    Ok(v1::ImportProfileResponse { profile })
}

pub(super) async fn delete(
    admission: Admission,
    v1::DeleteProfileRequest { speaker }: v1::DeleteProfileRequest,
) -> Result<v1::DeleteProfileResponse, Error> {
    admission.profiles().delete(&speaker).await?;
    Ok(v1::DeleteProfileResponse {})
}
