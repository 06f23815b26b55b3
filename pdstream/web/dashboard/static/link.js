// The socket to the server. It sends the next view only when the last has been drawn.

import { visitQuery } from "./dom.js";

const STALE_AFTER_MS = 1500;
const WATCH_MS = 100;
const RETRY_MS = 1000;
const REFUSED = 4000;

export class Link {
  // The pipeline that the user chose to see.
  wish = null;
  refusal = null;
  #socket;
  #askedMs = 0;
  #freshMs = performance.now();
  #waiting = new Map();
  #count = 0;

  // `draw` is given the sections that changed, or none when only `isStale` may have.
  constructor(visit, draw) {
    this.visit = visit;
    this.draw = draw;
    this.#open();
    setInterval(() => this.isStale && draw({}), WATCH_MS);
  }

  get isStale() {
    return performance.now() - this.#freshMs > STALE_AFTER_MS;
  }

  ask(command, values = {}) {
    if (this.#socket.readyState !== WebSocket.OPEN) {
      return Promise.reject(new Error("there is no contact with pdstream, so that was not done."));
    }
    const id = ++this.#count;
    this.#socket.send(JSON.stringify({ id, command, ...values }));
    return new Promise((resolve, reject) => this.#waiting.set(id, { resolve, reject }));
  }

  #open() {
    const address = `${location.origin.replace("http", "ws")}/live${visitQuery(this.visit)}`;
    this.#socket = new WebSocket(address);
    this.#socket.onopen = () => (this.#askedMs = performance.now());
    this.#socket.onmessage = ({ data }) => this.#hear(JSON.parse(data));
    this.#socket.onclose = (event) => this.#closed(event);
  }

  #hear({ view, id, result, error }) {
    if (!view) {
      const waiter = this.#waiting.get(id);
      this.#waiting.delete(id);
      return error ? waiter?.reject(new Error(error)) : waiter?.resolve(result);
    }
    // A view that waited while the page was frozen is as old as the request for it.
    this.#freshMs = this.#askedMs;
    const socket = this.#socket;
    requestAnimationFrame(() => {
      this.#askedMs = performance.now();
      if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ pipeline: this.wish }));
    });
    this.draw(view);
  }

  #closed({ code, reason }) {
    for (const { reject } of this.#waiting.values()) {
      reject(new Error("contact was lost, so that may not have been done."));
    }
    this.#waiting.clear();
    this.#freshMs = -Infinity;
    if (code === REFUSED) this.refusal = reason;
    else setTimeout(() => this.#open(), RETRY_MS);
    this.draw({});
  }
}
