# Makes `qbipw$estimate` an R function, and lets its result print. r_bridge.py runs this file last.

registerS3method("py_to_r", "qbipw.api.r_bridge.Bridge", as_r_function, asNamespace("reticulate"))
registerS3method("print", "qbipw_result", print_result, baseenv())
