// Requests to the eNodeB, with the token if one was given.

const TIMEOUT_MS = 4000;
const TOKEN_KEY = "enb-token";

export class Refusal extends Error {
  constructor(problem) {
    super(problem.detail);
    this.needsToken = problem.field === "Authorization";
  }
}

export function useToken(token) {
  sessionStorage.setItem(TOKEN_KEY, token);
}

export async function call(method, path, body) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const response = await fetch(path, {
    method,
    body: body && JSON.stringify(body),
    headers: { ...(body && { "Content-Type": "application/json" }), ...(token && { Authorization: `Bearer ${token}` }) },
    // A step of the exact solver may take a minute, so only reading has a time limit.
    signal: method === "GET" ? AbortSignal.timeout(TIMEOUT_MS) : null,
  });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer);
  return answer;
}
