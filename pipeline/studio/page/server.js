// Requests to the studio's server. Addresses are relative, so they all carry the token.

export class Refusal extends Error {
  constructor(status, body) {
    super(body.error ?? `the server answered ${status}`);
    this.clash = body.clash;
  }
}

export async function request(name, body) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" } };
  const response = await fetch(`api/${name}`, body && { ...post, body: JSON.stringify(body) });
  if (!response.ok) throw new Refusal(response.status, await response.json().catch(() => ({})));
  return response;
}

export const ask = async (name, body) => (await request(name, body)).json();

export const session = await ask("session");
