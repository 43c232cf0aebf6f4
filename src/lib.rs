mod condition;
mod json;
mod list;
mod named;
mod policy;
mod problem;
mod signup;
#[cfg(test)]
mod testing;
mod token;
