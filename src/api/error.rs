//! What the API server can answer instead of doing as it is asked, typed by what to do about it.

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum ApiError {
    #[error("the object changed in the meantime")]
    Conflict,
    #[error("an object of that name exists")]
    AlreadyExists,
    /// The object, or its whole kind.
    #[error("{0}")]
    NotFound(String),
    /// By RBAC, a quota or a policy, any of which someone may lift.
    #[error("{0}")]
    Forbidden(String),
    /// The same request would be refused again.
    #[error("{0}")]
    Rejected(String),
    /// A write that ends this way may still have happened.
    #[error("the API server is unavailable: {0}")]
    Unavailable(String),
}
