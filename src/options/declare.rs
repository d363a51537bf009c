//! The macros that turn one line of the table into a typed field, its default, its check and its documentation.

/// Declares the options of one topic, as `name: type = default, in "range", alias "other_name";`.
macro_rules! topic {
    (
        $topic:ident: $Struct:ident, $title:literal;
        $(
            $(#[doc = $doc:literal])+
            $name:ident: $Type:ty = $default:expr $(, in $range:literal)? $(, alias $alias:literal)*;
        )+
    ) => {
        #[doc = $title]
        #[derive(Clone)]
        #[allow(non_snake_case, reason = "the fields have Ipopt's names")]
        pub(crate) struct $Struct {
            $($(#[doc = $doc])+ pub $name: $Type,)+
            pub is_set: IsSet,
        }

        /// Whether the user or the preset gave each option a value, so that no rule may choose it.
        #[derive(Clone, Default)]
        #[allow(non_snake_case, dead_code, reason = "most options act the same whether they are set or not")]
        pub(crate) struct IsSet {
            $(pub $name: bool,)+
        }

        impl Default for $Struct {
            fn default() -> Self {
                Self { $($name: $default,)+ is_set: IsSet::default() }
            }
        }

        impl $Struct {
            pub(super) const TOPIC: $crate::options::spec::Topic = {
                use $crate::options::spec::{Effect, Field, Spec, Topic};
                Topic {
                    title: $title,
                    specs: &[$(Spec {
                        name: stringify!($name),
                        aliases: &[$($alias),*],
                        kind: <$Type as Field>::KIND,
                        range: concat!($($range)?),
                        is_met: false,
                        effect: Some(Effect {
                            doc: concat!($($doc),+),
                            default: || <$Type as Field>::into_value($default),
                            apply: |settings, value| {
                                if let Some(value) = Field::from_value(value) {
                                    (settings.$topic.$name, settings.$topic.is_set.$name) = (value, true);
                                }
                            },
                        }),
                    },)+],
                }
            };
        }
    };
}

/// Declares the enums of options with listed values. A value after `ignoring` is accepted and has no effect.
macro_rules! choices {
    ($($Enum:ident { $($Variant:ident = $text:literal),+ $(,)? } $(ignoring $($ignored:literal),+)?;)+) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum $Enum {
            $($Variant,)+
        }

        impl $crate::options::spec::Field for $Enum {
            const KIND: $crate::options::spec::Kind =
                $crate::options::spec::Kind::Choice { values: &[$($text),+], ignored: &[$($($ignored),+)?] };

            fn from_value(value: &$crate::options::spec::Value) -> Option<Self> {
                match value.text()? {
                    $($text => Some(Self::$Variant),)+
                    _ => None,
                }
            }

            fn into_value(self) -> $crate::options::spec::Value {
                $crate::options::spec::Value::from(match self {
                    $(Self::$Variant => $text,)+
                })
            }
        }
    )+};
}
