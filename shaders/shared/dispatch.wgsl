// Workgroups are launched in two dimensions only because one is limited to 65,535. A kernel
// counts them in a line, and passes over any spare ones at the end.
struct Launch {
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
}

fn group_index(launch: Launch) -> u32 {
    return launch.group.y * launch.groups.x + launch.group.x;
}

// Set by note.wgsl once a stopping rule may be met. The iterations queued after it must do nothing.
@group(0) @binding(31) var<uniform> paused: u32;
