-- For wrk: asks for /0.bin to /(N-1).bin in a scattered order, with a browser's fields, and prints
-- one line of JSON. Requests are made beforehand, so that wrk spends little on each.
-- Arguments: N, the size of a body, and "check" to count responses that are not whole hits.
local prepared, turn, threads = {}, 0, {}
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  local count, size = tonumber(args[1]), tonumber(args[2])
  if args[3] == "check" then
    response = function(status, headers, body)
      local hit = headers["X-Cache"] == "HIT" or (headers["Cache-Status"] or ""):find("detail=local")
      if status ~= 200 or #body ~= size or not hit then wrong = wrong + 1 end
    end
  end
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
  local e, failed = summary.errors, 0
  for _, thread in ipairs(threads) do failed = failed + thread:get("wrong") end
  io.write(string.format('{"requests":%d,"bytes":%.0f,"durationUs":%d,"errors":%d,"p99Us":%d}\n',
    summary.requests, summary.bytes, summary.duration,
    failed + e.connect + e.read + e.write + e.status + e.timeout, latency:percentile(99)))
end
