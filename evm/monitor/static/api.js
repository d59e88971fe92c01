// Talk to the server.

export const csrfToken = document.querySelector("meta[name=csrf-token]").content;

export async function request(path, options = {}) {
  const response = await fetch(path, {
    ...options,
    headers: { "X-CSRF-Token": csrfToken },
    signal: AbortSignal.timeout(10000),
  });
  if (response.status === 401) location.assign("/login");
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

export async function getJson(path) {
  return (await request(path)).json();
}

// Call `work` again and again. A failure calls `onFailure`, and waits a second.
export async function repeat(work, pauseMs, onFailure = () => {}) {
  for (;;) {
    const waitMs = await work().then(() => pauseMs, (error) => (onFailure(error), 1000));
    await new Promise((resume) => setTimeout(resume, waitMs));
  }
}
