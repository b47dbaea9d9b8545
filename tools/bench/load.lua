-- For wrk: asks for /0.bin to /(N-1).bin in a scattered order, with a browser's fields, and prints
-- one line of JSON. Arguments: N, the size of a body, a mode, and the file of fields. The modes:
--   time   only sends
--   check  counts responses of the wrong status or size
--   once   asks for each URL about once, and ends
local before, after, count, once
local turn, threads = 0, {}
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  local size = tonumber(args[2])
  count, once = tonumber(args[1]), args[3] == "once"
  -- A run that began where the last one did would find that one's URLs cached, however many there are.
  if not once then turn = os.time() * 20011 % count end
  if args[3] == "check" then
    response = function(status, _, body)
      if status ~= 200 or #body ~= size then wrong = wrong + 1 end
    end
  end
  for line in io.lines(args[4]) do
    local name, value = line:match("^(.-): (.*)$")
    wrk.headers[name] = value
  end
  before, after = wrk.format("GET", "/@.bin"):match("^(.-)@(.*)$")
end

function request()
  turn = turn + 1
  if once and turn > count + 1000 then os.exit(0) end
  return before .. (turn * 7919) % count .. after
end

function done(summary, latency)
  local e, failed = summary.errors, 0
  for _, thread in ipairs(threads) do failed = failed + thread:get("wrong") end
  io.write(string.format('{"requests":%d,"bytes":%.0f,"durationUs":%d,"errors":%d,"p99Us":%d,"maxUs":%d}\n',
    summary.requests, summary.bytes, summary.duration,
    failed + e.connect + e.read + e.write + e.status + e.timeout, latency:percentile(99), latency.max))
end
