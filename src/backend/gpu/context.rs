//! Finding a graphics adapter, opening it, and turning its failures into errors.

use crate::base::{Error, ErrorKind, Result, memory::format_bytes, say};
use std::any::TypeId;
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use wgpu::BufferUsages as Usage;

/// Loop iterations that one shader invocation may run. Mesa's software driver silently ends all
/// loops after 65,535.
pub(crate) const LOOP_LIMIT: usize = 50_000;

/// The limits that kernels are shaped to. Tests shrink them.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Limits {
    pub buffer_bytes: usize,
    pub buffers_per_shader: usize,
    pub workgroup_bytes: usize,
    pub groups_per_dimension: usize,
    pub threads_per_group: usize,
    /// Inner-loop steps in one submission, few enough to finish before a desktop's watchdog fires.
    pub work_per_submission: usize,
}

/// The key of a generated shader: the formula's type, the lattice's sides, the bits of its slice
/// spacing, and which scalars are the open sum that the shader finishes.
type FormulaId = (TypeId, [usize; 3], u32, Option<u16>);

/// An open device, shared by every plan and run on it.
pub(crate) struct Context {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub limits: Limits,
    failure: Arc<OnceLock<String>>,
    formulas: Mutex<HashMap<FormulaId, wgpu::ComputePipeline>>,
    /// Keyed by their source, since solvers ask for the same shaders in every run.
    pub pipelines: Mutex<HashMap<String, wgpu::ComputePipeline>>,
}

/// Every adapter that can run compute shaders: discrete first, software last.
pub(crate) fn adapters() -> Vec<wgpu::Adapter> {
    if wgpu::Instance::enabled_backend_features().is_empty() {
        return Vec::new();
    }
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.flags = wgpu::InstanceFlags::empty();
    let instance = wgpu::Instance::new(descriptor.with_env());
    let mut found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::PRIMARY));
    found.retain(|adapter| {
        adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
    });
    found.sort_by_key(|adapter| match adapter.get_info().device_type {
        wgpu::DeviceType::DiscreteGpu => 0,
        wgpu::DeviceType::IntegratedGpu => 1,
        wgpu::DeviceType::Cpu => 3,
        _ => 2,
    });
    found
}

/// False only where there is certainly no GPU. Loading the drivers to find that out would take
/// longer than a small job.
pub(crate) fn hardware_may_exist() -> bool {
    let is_gpu_node = |name: &str| {
        ["dri", "nv", "dxg", "kgsl", "mali", "galcore", "pvr"].iter().any(|p| name.starts_with(p))
            && !["nvme", "nvram"].iter().any(|prefix| name.starts_with(prefix))
    };
    !cfg!(target_os = "linux")
        || std::fs::read_dir("/dev").map_or(true, |nodes| {
            nodes.flatten().any(|node| is_gpu_node(&node.file_name().to_string_lossy()))
        })
}

impl Context {
    pub fn open(adapter: &wgpu::Adapter) -> Result<Self> {
        let offered = adapter.limits();
        let descriptor = wgpu::DeviceDescriptor {
            required_limits: offered.clone(),
            required_features: adapter.features() & wgpu::Features::TIMESTAMP_QUERY,
            ..Default::default()
        };
        let (device, queue) =
            pollster::block_on(adapter.request_device(&descriptor)).map_err(failed)?;
        let failure = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (failure.clone(), failure.clone());
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            on_error.get_or_init(|| error.to_string());
        }));
        device.set_device_lost_callback(move |_, message| {
            on_loss.get_or_init(|| format!("the device was lost {message}"));
        });
        // Shaders index with 32 bits, and some drivers count bytes in them.
        let buffer_bytes =
            offered.max_storage_buffer_binding_size.min(offered.max_buffer_size).min(1 << 31);
        let limits = Limits {
            buffer_bytes: buffer_bytes as usize,
            buffers_per_shader: offered.max_storage_buffers_per_shader_stage as usize,
            workgroup_bytes: offered.max_compute_workgroup_storage_size as usize,
            groups_per_dimension: offered.max_compute_workgroups_per_dimension as usize,
            threads_per_group: offered
                .max_compute_invocations_per_workgroup
                .min(offered.max_compute_workgroup_size_x) as usize,
            work_per_submission: 1 << 28,
        };
        Ok(Self {
            device,
            queue,
            limits,
            failure,
            formulas: Mutex::default(),
            pipelines: Mutex::default(),
        })
    }

    /// Fails if `bytes` do not fit in one buffer.
    pub fn require_buffer(&self, bytes: usize) -> Result<()> {
        if bytes <= self.limits.buffer_bytes {
            return Ok(());
        }
        let [needed, limit] = [bytes as f64, self.limits.buffer_bytes as f64].map(format_bytes);
        Err(Error::too_large(say!(
            "this size needs a GPU buffer of {needed} and the adapter's limit is {limit}; use the CPU \
             (`device=cpu`) or a smaller size"
        )))
    }

    /// A buffer of zeros for shaders to use.
    pub fn buffer(&self, bytes: usize) -> Result<wgpu::Buffer> {
        self.require_buffer(bytes)?;
        self.allocate(bytes, Usage::STORAGE | Usage::UNIFORM | Usage::COPY_SRC | Usage::COPY_DST)
    }

    pub fn buffer_with<T: bytemuck::Pod>(&self, contents: &[T]) -> Result<wgpu::Buffer> {
        let buffer = self.buffer(size_of_val(contents))?;
        self.queue.write_buffer(&buffer, 0, bytemuck::cast_slice(contents));
        Ok(buffer)
    }

    /// A buffer for the host to read.
    pub fn staging(&self, bytes: usize) -> Result<wgpu::Buffer> {
        self.allocate(bytes, Usage::MAP_READ | Usage::COPY_DST)
    }

    /// A buffer for timestamps on their way to the host.
    pub fn query_results(&self, bytes: usize) -> Result<wgpu::Buffer> {
        self.allocate(bytes, Usage::QUERY_RESOLVE | Usage::COPY_SRC)
    }

    fn allocate(&self, bytes: usize, usage: Usage) -> Result<wgpu::Buffer> {
        let scope = self.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let buffer = self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: bytes.max(1).next_multiple_of(16) as u64,
            usage,
            mapped_at_creation: false,
        });
        if pollster::block_on(scope.pop()).is_some() {
            return Err(Error::too_large(say!(
                "the GPU is out of memory; use the CPU (`device=cpu`) or a smaller size"
            )));
        }
        self.health().map(|()| buffer)
    }

    /// Compiles the entry point `main`.
    pub fn pipeline(&self, source: String) -> wgpu::ComputePipeline {
        /// Sources hold sizes, so a long-lived device would collect them without end.
        const MOST_KEPT: usize = 1024;
        let mut pipelines = self.pipelines.lock().unwrap_or_else(PoisonError::into_inner);
        if pipelines.len() >= MOST_KEPT {
            pipelines.clear();
        }
        pipelines.entry(source).or_insert_with_key(|source| self.compile(source)).clone()
    }

    fn compile(&self, source: &str) -> wgpu::ComputePipeline {
        let module = self.device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: None,
            source: wgpu::ShaderSource::Wgsl(source.into()),
        });
        self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: None,
            layout: None,
            module: &module,
            entry_point: Some("main"),
            compilation_options: wgpu::PipelineCompilationOptions {
                constants: &[],
                // Every kernel writes its workgroup memory before reading it.
                zero_initialize_workgroup_memory: false,
            },
            cache: None,
        })
    }

    /// The pipeline of a formula, or of a stencil on images of one size, compiled on first use.
    pub fn formula(
        &self,
        id: FormulaId,
        compile: impl FnOnce() -> wgpu::ComputePipeline,
    ) -> wgpu::ComputePipeline {
        let mut formulas = self.formulas.lock().unwrap_or_else(PoisonError::into_inner);
        formulas.entry(id).or_insert_with(compile).clone()
    }

    /// Makes a call that wgpu may answer with a panic when the device is lost.
    pub fn guarded(&self, call: impl FnOnce() -> Result<(), String>) {
        let lost = |_| Err("the device was lost".to_owned());
        if let Err(cause) = catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(lost) {
            self.failure.get_or_init(|| cause);
        }
    }

    /// The first failure that the device has reported.
    pub fn health(&self) -> Result<()> {
        self.failure.get().map_or(Ok(()), |cause| Err(failed(cause)))
    }
}

pub(super) fn failed(cause: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Device,
        say!("the GPU failed: {cause}; update its driver, or use the CPU (`device=cpu`)"),
    )
}
