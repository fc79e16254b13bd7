//! `Debug` for the types that cannot derive it. These macros need no import.

/// Shows a type's name and only the fields that are listed, as in `debug_fields!(Reader<R>, info)`.
macro_rules! debug_fields {
    ($name:ident $(<$($parameter:tt),+>)? $(, $field:ident)*) => {
        impl $(<$($parameter),+>)? std::fmt::Debug for $name $(<$($parameter),+>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name))
                    $(.field(stringify!($field), &self.$field))*
                    .finish_non_exhaustive()
            }
        }
    };
}

/// Shows `Name(..)`, or `Name(label)` with what a function of the value gives.
macro_rules! debug_label {
    ($name:ident) => {
        debug_label!($name, |_| "..");
    };
    ($name:ident, $label:expr) => {
        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(f, "{}({})", stringify!($name), ($label)(self))
            }
        }
    };
}
