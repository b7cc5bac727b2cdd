-- The world that scripts see. It runs once in each Lua state, whose real globals no script reaches.
--
-- Lua 5.1 has no read-only tables, so every shared table is shown through an empty proxy. The
-- functions that ignore metatables are wrapped to treat a proxy as what it stands for, and those
-- with known memory-safety flaws are wrapped to keep the faulty input away from them.

local libraries, loading_redis, unwrap, locate, is_killed, max_string = ...

local collectgarbage, error, getmetatable, ipairs, loadstring, next, pairs, pcall, rawget, rawset =
  collectgarbage, error, getmetatable, ipairs, loadstring, next, pairs, pcall, rawget, rawset
local select, setfenv, setmetatable, tonumber, tostring, type, unpack, xpcall =
  select, setfenv, setmetatable, tonumber, tostring, type, unpack, xpcall
local byte, find, gsub, match, rep, sub = string.byte, string.find, string.gsub, string.match, string.rep, string.sub
local concat, insert, resume = table.concat, table.insert, coroutine.resume

local READ_ONLY = "Attempt to modify a readonly table"
local INT_MAX = 2147483647
-- The matcher recurses once for each of these items, with no bound of its own.
local MAX_PATTERN_ITEMS = 5000

---- Read-only tables

local contents = {} -- by proxy

local function refuse_change() error(READ_ONLY, 2) end

local function protect(content)
  local proxy = setmetatable({}, {__index = content, __newindex = refuse_change})
  contents[proxy] = content
  return proxy
end

local strict = {
  __index = function(_, name)
    error("Script attempted to access nonexistent global variable '" .. tostring(name) .. "'", 2)
  end,
}

local globals = setmetatable({
  _VERSION = _VERSION, assert = assert, error = error, gcinfo = gcinfo, rawequal = rawequal,
  select = select, tonumber = tonumber, tostring = tostring, type = type, ipairs = ipairs,
}, strict)
local shown_metatable = protect({})
local environment_metatable = {__index = globals, __newindex = refuse_change, __metatable = shown_metatable}
local environment = setmetatable({}, environment_metatable)
contents[environment] = globals
globals._G = environment

local function next_of_any(t, key) return next(contents[t] or t, key) end
globals.next = next_of_any

function globals.pairs(t)
  if contents[t] then return next_of_any, t, nil end
  return pairs(t)
end

function globals.rawget(t, key) return rawget(contents[t] or t, key) end

function globals.rawset(t, ...)
  if contents[t] then error(READ_ONLY) end
  return rawset(t, ...)
end

function globals.getmetatable(value)
  if contents[value] and value ~= environment then return nil end
  return getmetatable(value)
end

function globals.setmetatable(t, ...)
  if contents[t] then error(READ_ONLY) end
  return setmetatable(t, ...)
end

function table.insert(t, ...)
  if contents[t] then error(READ_ONLY) end
  local position, value = ...
  if value ~= nil or select("#", ...) == 2 then
    -- It moves every slot from the position to the end, whether or not there is anything in it.
    position = tonumber(position)
    if position and not (position > -1e6 and position < INT_MAX) then
      error("bad argument #2 to 'insert' (position out of bounds)")
    end
  end
  return insert(t, ...)
end

---- Errors

-- What a script is to see of an error: a Lua value, with no position inside this file.
local function expose(problem)
  if type(problem) == "userdata" then return unwrap(problem) end
  local text = type(problem) == "string" and match(problem, "^sandbox:%d+: (.*)")
  if not text then return problem end
  local source, line = locate()
  return source and sub(source, 2) .. ":" .. line .. ": " .. text or text
end

local function settle(ok, ...)
  if ok then return true, ... end
  if is_killed() then error(..., 0) end
  return false, expose((...))
end

local function settle_as_text(ok, ...)
  if ok then return true, ... end
  local _, problem = settle(false, ...)
  if type(problem) == "table" and type(rawget(problem, "err")) == "string" then
    return false, problem.err
  end
  return false, problem
end

function globals.pcall(...) return settle_as_text(pcall(...)) end

function globals.xpcall(body, handler)
  return settle(xpcall(body, function(problem)
    -- Nothing could interrupt a handler that runs for the error of a kill.
    if is_killed() then return problem end
    return handler(expose(problem))
  end))
end

function coroutine.resume(...) return settle(resume(...)) end

---- Guards

function globals.unpack(t, first, last)
  if first == nil and last == nil then return unpack(t) end
  local from, to = tonumber(first or 1), tonumber(last or type(t) == "table" and #t)
  if from and to then
    if from > to then return end
    -- The count of results overflows in C.
    if not (from > -INT_MAX and to < INT_MAX and to - from < 8000) then
      error("too many results to unpack")
    end
  end
  return unpack(t, first, last)
end

local function load_text(text, name)
  if type(text) == "number" then text = tostring(text) end
  if type(text) ~= "string" then
    error("bad argument #1 to 'loadstring' (string expected, got " .. type(text) .. ")")
  end
  if byte(text) == 27 then return nil, "attempt to load a binary chunk" end
  if #text > max_string then return nil, "chunk is too large" end
  -- The parser holds objects that the collector does not know of.
  collectgarbage("stop")
  local chunk, problem = loadstring(text, type(name) == "string" and name or nil)
  collectgarbage("restart")
  if chunk then return setfenv(chunk, environment) end
  return nil, problem
end
globals.loadstring = load_text

-- All pieces are read first, so that no script runs in the middle of parsing.
function globals.load(reader, name)
  local pieces = {}
  for piece in reader do
    if piece == "" then break end
    if type(piece) ~= "string" then return nil, "reader function must return a string" end
    pieces[#pieces + 1] = piece
  end
  return load_text(concat(pieces), name or "=(load)")
end

local function check_pattern(pattern)
  if select(2, gsub(pattern, "[?*+%-()]", "")) > MAX_PATTERN_ITEMS then error("pattern too complex") end
end

function string.find(text, pattern, start, plain)
  if type(pattern) == "string" and #pattern > MAX_PATTERN_ITEMS and not plain then check_pattern(pattern) end
  return find(text, pattern, start, plain)
end

function string.match(text, pattern, start)
  if type(pattern) == "string" and #pattern > MAX_PATTERN_ITEMS then check_pattern(pattern) end
  return match(text, pattern, start)
end

function string.gsub(text, pattern, replacement, limit)
  if type(pattern) == "string" and #pattern > MAX_PATTERN_ITEMS then check_pattern(pattern) end
  return gsub(text, pattern, replacement, limit)
end

local gmatch = string.gmatch
function string.gmatch(text, pattern)
  if type(pattern) == "string" and #pattern > MAX_PATTERN_ITEMS then check_pattern(pattern) end
  return gmatch(text, pattern)
end
string.gfind = string.gmatch

function string.rep(text, count)
  local times = tonumber(count)
  if times and (type(text) == "string" or type(text) == "number") then
    if text == "" or not (times >= 1) then return "" end
    if #tostring(text) * times > max_string then error("resulting string too large") end
  end
  return rep(text, count)
end

local is_collector_tuned = false
function globals.collectgarbage(option, value)
  if option ~= "count" then is_collector_tuned = true end
  return collectgarbage(option, value)
end

---- The libraries

math.random, math.randomseed = libraries.math.random, libraries.math.randomseed
libraries.coroutine, libraries.math, libraries.string, libraries.table = coroutine, math, string, table
for name, library in pairs(libraries) do globals[name] = protect(library) end
getmetatable("").__metatable = protect({__index = globals.string})

local loading_globals = setmetatable({redis = protect(setmetatable(loading_redis, strict))}, strict)

---- Running

local source, line -- of the latest failure

local function note_failure(problem)
  source, line = locate()
  return expose(problem)
end

local function conclude(ok, result)
  if is_collector_tuned then
    is_collector_tuned = false
    collectgarbage("setpause", 200)
    collectgarbage("setstepmul", 200)
    collectgarbage("restart")
  end
  if ok then return true, result end
  local failed_source, failed_line = source, line
  source, line = nil, nil
  return false, result, failed_source, failed_line
end

local callback, callback_keys, callback_args
local function call_callback() return callback(callback_keys, callback_args) end

local SCRIPT, FUNCTION = 0, 1

local function run(kind, body, keys, args)
  local ok, result
  if kind == SCRIPT then
    globals.KEYS, globals.ARGV = keys, args
    ok, result = xpcall(body, note_failure)
    globals.KEYS, globals.ARGV = false, false
  elseif kind == FUNCTION then
    callback, callback_keys, callback_args = body, keys, args
    ok, result = xpcall(call_callback, note_failure)
    callback, callback_keys, callback_args = nil, nil, nil
  else
    environment_metatable.__index = loading_globals
    ok, result = xpcall(body, note_failure)
  end
  return conclude(ok, result)
end

return environment, run, globals
