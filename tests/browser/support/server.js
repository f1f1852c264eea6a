// A server of its own, on an empty database.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";

/** @param {{flags?: string[], build?: "debug" | "release"}} [options] */
export async function startServer({ flags = [], build = "debug" } = {}) {
  const binary = resolve(process.env.NEPHOS_BIN ?? `target/${build}/nephos`);
  // The developer's own settings could name a database that matters.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("NEPHOS_")));
  const cwd = mkdtempSync(join(tmpdir(), "nephos-"));
  const child = spawn(binary, ["serve", "--listen", "127.0.0.1:0", "--log-level", "error", ...flags], {
    cwd,
    env,
    stdio: ["ignore", "pipe", "inherit"],
  });
  const kill = () => child.kill("SIGKILL");
  process.once("exit", kill);
  const origin = await new Promise((found, fail) => {
    let printed = "";
    child.stdout.on("data", (chunk) => {
      const address = /http:\/\/127\.0\.0\.1:\d+(?=\D)/.exec((printed += chunk));
      if (address) found(address[0]);
    });
    child.once("error", (error) =>
      fail(new Error(`${binary} does not start: build it, or set NEPHOS_BIN`, { cause: error })),
    );
    child.once("exit", (code) => fail(new Error(`the server exited with ${code}`)));
  });

  /** The API's answer, which must be a success. A body that is text is sent as it is. */
  async function call(method, path, body, token) {
    const headers = token ? { Authorization: `Bearer ${token}` } : {};
    const response = await fetch(`${origin}/api/v1/${path}`, {
      method,
      headers,
      body: typeof body === "object" && body ? JSON.stringify(body) : body,
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path}: ${text}`);
    return text && JSON.parse(text);
  }

  return {
    origin,
    call,
    run: (scenario, token) => call("POST", "runs?wait=600", scenario, token),
    addUser: (name, role) =>
      execFileSync(binary, ["user", "add", name, ...(role === "admin" ? ["--admin"] : [])], {
        cwd,
        env,
        encoding: "utf8",
        stdio: ["ignore", "pipe", "ignore"],
      }).trim(),
    async stop() {
      if (kill()) await once(child, "exit");
      rmSync(cwd, { recursive: true, force: true });
    },
  };
}
