// Runs one rule's tags at a time. A request and its answer are JSON; `mod.rs` describes them.
(function (mostItems, isLate) {
  const { parse, stringify } = JSON;
  const { create, defineProperty, getOwnPropertyNames, hasOwn, is, keys } = Object;
  const { apply } = Reflect;
  const [global, compile, evaluate, Scope] = [globalThis, Function, eval, Proxy];
  const isObject = (value) => typeof value === "object" && value !== null;

  const kept = `Array Boolean Date Error EvalError Function Infinity JSON Map Math NaN Number Object
    RangeError ReferenceError RegExp Set String Symbol SyntaxError TypeError URIError decodeURI
    decodeURIComponent encodeURI encodeURIComponent escape eval globalThis isFinite isNaN parseFloat
    parseInt undefined unescape`.split(/\s+/);
  for (const name of getOwnPropertyNames(global)) if (!kept.includes(name)) delete global[name];

  // The engine cannot be interrupted inside its own methods, so each call is kept short.
  for (const owner of [Array, Array.prototype, String.prototype, RegExp.prototype, JSON]) {
    for (const name of getOwnPropertyNames(owner)) {
      const method = Object.getOwnPropertyDescriptor(owner, name).value;
      if (typeof method !== "function" || name === "constructor") continue;
      owner[name] = function (...items) {
        let long = owner !== JSON && this?.length > mostItems;
        for (let index = 0; index < items.length; index++) long ||= items[index]?.length > mostItems;
        if (long) throw new RangeError(`a string or an array is longer than ${mostItems}`);
        if (isLate()) throw new RangeError("interrupted");
        return apply(method, this, items);
      };
    }
  }
  // Microsoft's dialect reads a plain value as `_value`.
  for (const kind of [String, Number, Boolean]) {
    defineProperty(kind.prototype, "_value", { get() { return this.valueOf(); } });
  }

  // Nuance's dialect reads a rule by its bare name, and finds its words there too.
  function asNuanceSeesIt({ value, text }) {
    const seen = isObject(value) ? Object.assign({}, value) : Object(value);
    const meaning = isObject(value) ? (value.SWI_meaning ?? text) : value;
    const extras = { SWI_literal: text, SWI_spoken: text, SWI_meaning: meaning };
    for (const key in extras) if (!hasOwn(seen, key)) defineProperty(seen, key, { value: extras[key] });
    return seen;
  }

  // Declaring `out` again must not hide the rule's own.
  const withOneOut = (code) => (code.length > mostItems ? code : code.replace(/^\s*var\s+(?=out\s*=)/, ""));

  const values = create(null);

  function applyRule({ id, text, strict, steps }) {
    const children = create(null), read = [], origins = create(null);
    let out = {}, latest, readNow = [], before = create(null);
    const take = (child) => {
      if (child) read[read.length] = (readNow[readNow.length] = child).step;
      return child;
    };
    const rules = { latest: () => take(latest)?.value };
    const meta = { latest: () => latest && { text: latest.text }, current: () => ({ text }) };
    const scope = new Scope({}, {
      has: (_, name) => !(name in global) || name in children,
      set(_, name, value) {
        if (name === "out" || name === "$") out = value;
        else out[name] = value;
        return true;
      },
      get(_, name) {
        if (typeof name !== "string") return undefined;
        if (name === "out" || name === "$") return out;
        if (name === "rules") return rules;
        if (name === "meta") return meta;
        if (name === "$$") return rules.latest();
        if (isObject(out) && hasOwn(out, name)) return out[name];
        if (name === "SWI_literal" || name === "SWI_spoken") return text;
        if (name in children) return asNuanceSeesIt(take(children[name]));
        if (name[0] === "$") return take(children[name.slice(1)])?.value;
        if (strict) throw new ReferenceError(`${name} is not defined`);
      },
    });

    function enterChild(step) {
      const { name, text, id, value } = steps[step];
      const child = { step, text, value: id === null ? value : values[id] };
      children[name] = latest = child;
      if (name === "latest" || name === "current") return;
      defineProperty(rules, name, { configurable: true, get: () => take(child).value, set: (value) => (child.value = value) });
      meta[name] = { text };
    }
    // Notes which tag last set each property, and from which rule, for the slots' words.
    function leaveTag(step) {
      const now = isObject(out) && !Array.isArray(out) ? { ...out } : { "": out };
      for (const key of keys(now)) {
        if (key in before && is(before[key], now[key])) continue;
        const source = readNow.find(({ value }) => is(value, now[key]) || value === out);
        origins[key] = source ? source.step : step;
      }
      [before, readNow] = [Object.assign(create(null), now), []];
    }

    let body = "";
    steps.forEach(({ code }, step) => {
      body += code === undefined ? `$_child(${step});` : `\n${withOneOut(code)}\n;$_tag(${step});`;
    });
    const tags = compile(`with (this) return function ($_child, $_tag) {${body}}`);
    apply(apply(tags, scope, []), scope, [enterChild, leaveTag]);
    values[id] = out;
    return { value: out, read, origins: Object.entries(origins) };
  }

  return function (request) {
    request = parse(request);
    if (request.check !== undefined) compile(request.check);
    else if (request.global !== undefined) evaluate(request.global);
    else return stringify(applyRule(request));
    return "null";
  };
})
