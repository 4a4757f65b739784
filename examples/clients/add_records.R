# Stores a study from its tag records, adds a later file of returns, and saves the rows that do not count.
# Run it beside the examples folder, with TAGRETURN_URL set, and TAGRETURN_KEY if the server has keys.
library(httr)

api <- function(method, path, names = NULL, ...) {
  key <- Sys.getenv("TAGRETURN_KEY")
  headers <- if (nzchar(key)) c(Authorization = paste("Bearer", key)) else character()
  files <- lapply(file.path("examples/files", names), upload_file)
  form <- if (length(files)) setNames(files, rep("files", length(files)))
  url <- paste0(Sys.getenv("TAGRETURN_URL"), "/v1/", path)
  answer <- VERB(method, url, add_headers(.headers = headers), body = form, encode = "multipart", query = list(...))
  if (http_error(answer)) stop(content(answer, type = "application/json")$detail)
  answer
}

study <- content(api("POST", "imports", c("tag-releases.csv", "tag-returns.csv"), store = "true"))$id
path <- function(rest) paste0("studies/", study, "/", rest)

added <- content(api("POST", path("records"), "tag-returns-later.csv", ends = "2022-03-31"))
writeLines(sprintf("version %d: %d added, %d pending", added$version, added$added, added$pending))
for (warning in added$warnings) writeLines(warning$message)

writeLines(paste("P0070 was released on", content(api("GET", path("tags/P0070")))$release$date))
writeBin(content(api("GET", path("records.csv")), "raw"), "uncounted.csv")
