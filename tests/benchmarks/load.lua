-- For wrk with one thread. Posts the lines of a file in turn, and checks every answer.
--
-- When the time is up, it waits for the requests in flight. wrk would cut them off, and so
-- charge a slow server for work that is never counted.

local ffi = require("ffi")
ffi.cdef([[
  typedef struct { long seconds, nanoseconds; } moment;
  int clock_gettime(int, moment *);
  int getpid(void);
  int kill(int, int);
]])
local MONOTONIC, SIGINT, FOR_EVER = 1, 2, 1e9

local moment = ffi.new("moment")
local function now()
  ffi.C.clock_gettime(MONOTONIC, moment)
  return tonumber(moment.seconds) + tonumber(moment.nanoseconds) / 1e9
end

local requests, turn = {}, 0
local deadline, worker

function setup(thread)
  worker = thread
end

function init(args)
  for body in io.lines(args[1]) do
    requests[#requests + 1] = wrk.format("POST", nil, nil, body)
  end
  deadline, busy = now() + tonumber(args[2]), tonumber(args[3])
end

function delay()
  if now() < deadline then
    return 0
  end
  busy = busy - 1
  if busy == 0 then
    wrk.thread:stop()
    ffi.C.kill(ffi.C.getpid(), SIGINT) -- wrk's own way to end early
  end
  return FOR_EVER
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function response(status, _, body)
  if status ~= 200 or body:find('"errors"', 1, true) or not body:find('"lines"', 1, true) then
    fault = fault or ("HTTP " .. status .. ": " .. body:sub(-400))
  end
end

function done(summary, latency)
  local errors = summary.errors
  local fault = worker:get("fault")
  if errors.connect + errors.read + errors.write + errors.timeout + worker:get("busy") > 0 then
    fault = fault or "a connection failed, or a request got no answer"
  end
  if fault then
    print("FAULT " .. fault)
  else
    print("RESULT", summary.requests, summary.duration, latency:percentile(50), latency:percentile(99))
  end
end
