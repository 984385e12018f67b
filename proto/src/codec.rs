//! A gRPC codec that encodes responses as usual, and leaves requests as bytes.

use std::marker::PhantomData;

use bytes::{Buf, Bytes};
use tonic::Status;
use tonic::codec::{BufferSettings, Codec, DecodeBuf, Decoder};
use tonic_prost::ProstEncoder;

#[derive(Default)]
pub struct RawRequests<Response>(PhantomData<Response>);

impl<Response: prost::Message + Send + 'static> Codec for RawRequests<Response> {
    type Encode = Response;
    type Decode = Bytes;
    type Encoder = ProstEncoder<Response>;
    type Decoder = RawDecoder;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::new(BufferSettings::default())
    }

    fn decoder(&mut self) -> RawDecoder {
        RawDecoder
    }
}

pub struct RawDecoder;

impl Decoder for RawDecoder {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, source: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(source.copy_to_bytes(source.remaining())))
    }
}
