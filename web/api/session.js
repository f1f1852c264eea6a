// Who is using the dashboard, and what they may change.

import { get } from "./client.js";

/** @type {Session} */
export const session = { accounts: false, user: null };

export async function loadSession() {
  Object.assign(session, await get("session"));
}

/** @param {Owned} thing */
export const isMine = ({ owner }) => owner === (session.user?.name ?? null);

/** @param {Owned} thing */
export const mayChange = (thing) => session.user?.role === "admin" || isMine(thing);
