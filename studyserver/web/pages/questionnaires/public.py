"""The page behind a link. It needs no login, so it names no subject, session or study."""

from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_http_methods

from studyserver.core.errors import RefusalError, TooManyError
from studyserver.planning.questionnaires.selectors import session_occasion
from studyserver.planning.questionnaires.services import link_answer, link_check, link_find
from studyserver.web.pages.questionnaires.sheet import read_sheet
from studyserver.web.site.throttled import link_attempt

TEMPLATE = "study/questionnaires/public.html"


# The address is the only credential, so there is no cookie for another site to misuse. A CSRF
# check would merely lose the answers of a phone that refuses cookies.
@csrf_exempt
@never_cache
@require_http_methods(["GET", "HEAD", "POST"])
def answer(request: HttpRequest, secret: str) -> HttpResponse:
    try:
        response = _answer(request, secret)
    except TooManyError as refusal:
        context: dict[str, object] = {"title": "Please try again later", "ending": str(refusal)}
        response = render(request, TEMPLATE, context, status=refusal.status)
        response["Retry-After"] = refusal.retry_after_s
    except RefusalError as refusal:
        response = _ending(request, refusal)
    response["Referrer-Policy"] = "no-referrer"
    response["X-Robots-Tag"] = "noindex"
    return response


def _ending(request: HttpRequest, refusal: RefusalError) -> HttpResponse:
    ending, status = str(refusal), 200
    if refusal.code not in ("answered", "answered-elsewhere"):
        title, status = "This link does not work", 404 if refusal.status == 404 else 410
        ending += " Nothing was saved." * (request.method == "POST")
        ending += " Please ask the study's staff for a new one."
    elif request.method == "POST":
        title = "These answers were not kept"
        ending = (
            "The questions had been answered already, and the first answers count. "
            "If those were wrong, or not yours, please tell the study's staff."
        )
    else:
        title, ending = "Thank you", f"{ending} You can close this page."
    return render(request, TEMPLATE, {"title": title, "ending": ending}, status=status)


def _answer(request: HttpRequest, secret: str) -> HttpResponse:
    with link_attempt(request):
        link = link_find(secret=secret)
    occasion = session_occasion(session=link.session, key=link.occasion)
    posted = request.POST if request.method == "POST" else None
    questions = read_sheet(occasion.questionnaire, posted)
    problems = [question for question in questions if question.problem]
    if posted is not None and not problems:
        link_answer(secret=secret, given={each.item.name: each.given for each in questions})
        return HttpResponseRedirect(request.path)
    link_check(link)
    # Even with problems the status is 200: Django logs the address of any other, and it is secret.
    context = {"occasion": occasion, "questions": questions, "problems": problems}
    return render(request, TEMPLATE, context | {"title": occasion.questionnaire.title})
