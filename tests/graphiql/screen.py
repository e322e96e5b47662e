"""What a person does with the GraphiQL page."""

import json

from playwright.async_api import expect

EDITOR = "document.querySelector('{} .CodeMirror').CodeMirror"
QUERY = EDITOR.format(".graphiql-query-editor")
RESULT = EDITOR.format(".result-window")


async def visit(page, url):
    await page.goto(url)
    await expect(page.locator(".result-window .CodeMirror")).to_be_visible()


def tabs(page):
    return page.locator(".graphiql-tab-button")


async def choose_tab(page, index):
    """Returns the tab's title."""
    await tabs(page).nth(index).click()
    title = await tabs(page).nth(index).inner_text()
    await _until_parsed(page, title)
    return title


async def query_text(page):
    return await page.evaluate(f"{QUERY}.getValue()")


async def write_query(page, text):
    await page.locator(".graphiql-query-editor .CodeMirror").click()
    await page.keyboard.press("ControlOrMeta+A")
    await page.keyboard.insert_text(text)
    await _until_parsed(page, text.split()[1])


async def _until_parsed(page, operation_name):
    # GraphiQL reads the editor a moment after it changes.
    await page.wait_for_function(f"name => {QUERY}.operationName === name", arg=operation_name)


async def write_headers(page, headers):
    await page.get_by_role("button", name="Headers").click()
    await page.locator(".graphiql-editor-tool .CodeMirror:visible").click()
    await page.keyboard.press("ControlOrMeta+A")
    await page.keyboard.insert_text(json.dumps(headers))


async def run(page):
    """Presses the run button, and returns the result shown."""
    await page.evaluate(f"{RESULT}.setValue('')")
    await page.locator(".graphiql-execute-button").click()
    return await result_with(page, "")


async def result_with(page, text):
    shown = await page.wait_for_function(
        f"text => {RESULT}.getValue().includes(text) && {RESULT}.getValue()", arg=text
    )
    return json.loads(await shown.json_value())


async def expect_schema_in_docs(page):
    await page.get_by_role("button", name="Show Documentation Explorer").click()
    await expect(page.locator(".graphiql-doc-explorer")).to_contain_text("OrderLineOperationInput")
