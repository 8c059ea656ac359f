//! Assembling a shader's source from files, constants and generated code.

use super::context::Context;
use std::fmt::Write;
use std::sync::OnceLock;

/// The text of a file under `shaders/`.
macro_rules! wgsl {
    ($name:literal) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl"))
    };
}
pub(crate) use wgsl;

/// A struct that the host fills and a shader reads.
pub(crate) trait Shared: bytemuck::Pod {
    const NAME: &str;
    /// The name, type and offset of each field.
    const FIELDS: &[(&str, &str, usize)];
}

/// Declares a struct of `u32`, `i32` and `f32` fields once, for both Rust and WGSL.
macro_rules! shared_struct {
    ($(#[$attribute:meta])* $visibility:vis struct $name:ident {
        $($(#[$field_attribute:meta])* $field:ident: $type:ident,)*
    }) => {
        $(#[$attribute])*
        #[repr(C)]
        #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
        $visibility struct $name {
            $($(#[$field_attribute])* $field: $type,)*
        }

        impl $crate::backend::gpu::shader::Shared for $name {
            const NAME: &str = stringify!($name);
            const FIELDS: &[(&str, &str, usize)] =
                &[$((stringify!($field), stringify!($type), std::mem::offset_of!($name, $field)),)*];
        }
    };
}
pub(crate) use shared_struct;

#[derive(Clone)]
pub(crate) struct Source(String);

impl Source {
    /// A source whose workgroups have `THREADS` invocations.
    pub fn new(threads: usize) -> Self {
        Self(wgsl!("shared/dispatch").to_owned()).constant("THREADS", threads)
    }

    pub fn constant(self, name: &str, value: usize) -> Self {
        self.with(&format!("const {name} = {value}u;"))
    }

    pub fn real(self, name: &str, value: f32) -> Self {
        self.with(&format!("const {name} = {value:e}f;"))
    }

    pub fn flag(self, name: &str, value: bool) -> Self {
        self.with(&format!("const {name} = {value};"))
    }

    pub fn declare<T: Shared>(mut self) -> Self {
        // Tests compare this line with the layout that the shader compiler gives the struct.
        let offsets: Vec<_> = T::FIELDS.iter().map(|field| field.2).collect();
        let _ = writeln!(self.0, "// host layout of {}: {} {offsets:?}", T::NAME, size_of::<T>());
        let fields: Vec<_> =
            T::FIELDS.iter().map(|(name, ty, _)| format!("{name}: {ty}")).collect();
        self.with(&format!("struct {} {{ {} }}", T::NAME, fields.join(", ")))
    }

    pub fn with(mut self, code: &str) -> Self {
        self.0.push_str(code);
        self.0.push('\n');
        self
    }

    pub fn compile(self, context: &Context) -> wgpu::ComputePipeline {
        context.pipeline(self.0)
    }
}

/// A shader that is compiled if it is used.
pub(crate) struct Lazy(Source, OnceLock<wgpu::ComputePipeline>);

impl From<Source> for Lazy {
    fn from(source: Source) -> Self {
        Self(source, OnceLock::new())
    }
}

impl Lazy {
    pub fn get(&self, context: &Context) -> &wgpu::ComputePipeline {
        self.1.get_or_init(|| self.0.clone().compile(context))
    }
}
