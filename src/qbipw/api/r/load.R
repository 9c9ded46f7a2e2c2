# Makes `qbipw$estimate` an R function. r_bridge.py runs this file, with `folder` set to its own.

# The functions see base R alone, so that nothing in the user's workspace can mask what they call.
code <- new.env(parent = baseenv())
for (name in c("arguments.R", "designs.R", "results.R", "estimate.R")) {
  sys.source(file.path(folder, name), code)
}
registerS3method("py_to_r", "qbipw.api.r_bridge.Bridge", code$as_r_function, asNamespace("reticulate"))
registerS3method("print", "qbipw_result", code$print_result, baseenv())
