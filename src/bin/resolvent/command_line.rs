//! The command line, as outputs, checkpoints and reports record it.

/// The command line, without the flags that leave the result as it is. Stored checkpoints hold this
/// text, so its form must not change.
pub fn settings() -> String {
    const WITH_VALUE: [&str; 6] =
        ["-o", "--output", "--threads", "--report", "--memory", "--device"];
    const ALONE: [&str; 5] = ["-q", "--quiet", "--json", "--resume", "--strict"];
    let mut arguments = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    let mut kept = Vec::new();
    while let Some(argument) = arguments.next() {
        let flag = argument.split('=').next().unwrap_or_default();
        if WITH_VALUE.contains(&&*argument) || argument == "-qo" {
            arguments.next();
        } else if !(WITH_VALUE.contains(&flag)
            || ALONE.contains(&flag)
            || flag.starts_with("-o")
            || flag.starts_with("-qo"))
        {
            kept.push(if argument.contains(' ') { format!("'{argument}'") } else { argument });
        }
    }
    kept.join(" ")
}

/// The whole command line, for a POSIX shell to repeat.
pub fn whole() -> String {
    let arguments = std::env::args_os().skip(1).map(|word| shell_word(&word.to_string_lossy()));
    Vec::from_iter(["resolvent".to_owned()].into_iter().chain(arguments)).join(" ")
}

/// Quotes an argument for a POSIX shell, if it needs that.
fn shell_word(word: &str) -> String {
    if !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_./:,=%+@".contains(c)) {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}

/// Writes an option of the library as the flag that sets it.
pub fn flag(option: &str, value: Option<&str>) -> String {
    let flag = format!("--{}", option.replace('_', "-"));
    // Without a sign, some values would be read as another flag or as an input.
    let needs_sign = |value: &str| value.starts_with('-') || option == "transmission";
    match value {
        Some(value) if needs_sign(value) => format!("{flag}={value}"),
        Some(value) => format!("{flag} {value}"),
        None if option == "output" => "-o".to_owned(),
        None => flag,
    }
}
