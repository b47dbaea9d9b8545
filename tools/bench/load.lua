-- For wrk: asks for /0.bin to /(N-1).bin in a scattered order, with a browser's fields, and prints
-- one line of JSON. Requests are made beforehand, so that wrk spends little on each.
local prepared, turn = {}, 0

function init(args)
  local count = tonumber(args[1])
  wrk.headers["User-Agent"] = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"
  wrk.headers["Accept"] = "image/avif,image/webp,image/apng,image/svg+xml,image/*,*/*;q=0.8"
  wrk.headers["Accept-Encoding"] = "gzip, deflate, br, zstd"
  wrk.headers["Accept-Language"] = "en-US,en;q=0.9"
  wrk.headers["Referer"] = "https://www.example.com/articles/index.html"
  wrk.headers["Sec-Fetch-Dest"] = "image"
  wrk.headers["Sec-Fetch-Mode"] = "no-cors"
  wrk.headers["Sec-Fetch-Site"] = "same-origin"
  for i = 1, count do
    prepared[i] = wrk.format("GET", "/" .. (i * 7919) % count .. ".bin")
  end
end

function request()
  turn = turn % #prepared + 1
  return prepared[turn]
end

function done(summary, latency)
  local e = summary.errors
  io.write(string.format('{"requests":%d,"bytes":%.0f,"durationUs":%d,"errors":%d,"p99Us":%d}\n',
    summary.requests, summary.bytes, summary.duration,
    e.connect + e.read + e.write + e.status + e.timeout, latency:percentile(99)))
end
