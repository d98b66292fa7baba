//! The `hearken.v1.Profiles` service.

use hearken_proto::v1::{self, profiles_server};
use tonic::{Request, Response, Status};

use super::{admitted, convert};
use crate::core::pool::Lane;
use crate::core::session::open_recording;

const DEFAULT_PAGE: u32 = 100;
const LARGEST_PAGE: u32 = 1000;

pub(super) struct Handler;

#[tonic::async_trait]
impl profiles_server::Profiles for Handler {
    async fn enroll(
        &self,
        request: Request<v1::EnrollRequest>,
    ) -> Result<Response<v1::EnrollResponse>, Status> {
        let (admission, v1::EnrollRequest { speaker, format, audio, text }) = admitted(request)?;
        let recording =
            open_recording(&admission, format.map(convert::format).transpose()?, audio).await?;
        let profiles = admission.profiles();
        let learn = move || profiles.learn(recording, &text);
        let gain = admission.service.learners.pool.run(Lane::Urgent, learn).await??;
        let profile = Some(admission.profiles().add(&speaker, gain).await?);
        Ok(Response::new(v1::EnrollResponse { profile }))
    }

    async fn list_profiles(
        &self,
        request: Request<v1::ListProfilesRequest>,
    ) -> Result<Response<v1::ListProfilesResponse>, Status> {
        let (admission, v1::ListProfilesRequest { page_size, page_token }) = admitted(request)?;
        let limit = if page_size == 0 { DEFAULT_PAGE } else { page_size.min(LARGEST_PAGE) };
        let (profiles, next) = admission.profiles().list(&page_token, limit as usize).await?;
        Ok(Response::new(v1::ListProfilesResponse {
            profiles,
            next_page_token: next.unwrap_or_default(),
        }))
    }

    async fn export_profile(
        &self,
        request: Request<v1::ExportProfileRequest>,
    ) -> Result<Response<v1::ExportProfileResponse>, Status> {
        let (admission, v1::ExportProfileRequest { speaker }) = admitted(request)?;
        let profile = admission.profiles().export(&speaker).await?.into();
        Ok(Response::new(v1::ExportProfileResponse { profile }))
    }

    async fn import_profile(
        &self,
        request: Request<v1::ImportProfileRequest>,
    ) -> Result<Response<v1::ImportProfileResponse>, Status> {
        let (admission, v1::ImportProfileRequest { speaker, profile, replace }) =
            admitted(request)?;
        let profile = Some(admission.profiles().import(&speaker, profile.into(), replace).await?);
        Ok(Response::new(v1::ImportProfileResponse { profile }))
    }

    async fn delete_profile(
        &self,
        request: Request<v1::DeleteProfileRequest>,
    ) -> Result<Response<v1::DeleteProfileResponse>, Status> {
        let (admission, v1::DeleteProfileRequest { speaker }) = admitted(request)?;
        admission.profiles().delete(&speaker).await?;
        Ok(Response::new(v1::DeleteProfileResponse {}))
    }
}
