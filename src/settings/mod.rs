//! Settings from code or TOML.

/// The value of an IPOPT option.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum OptionValue {
    /// A whole number. It also serves for a real-valued option.
    Integer(i64),
    /// A real number.
    Real(f64),
    /// One of an option's choices, or a file name.
    Text(String),
}
