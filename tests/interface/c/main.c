/* program list FILE            names the cases of that source file
 * program case NAME            runs one
 * program hs071 [NAME VALUE]…  solves HS071 with its log, between two lines of its own */
#include "harness.h"

#include <unistd.h>

static struct {
    const char *file, *name;
    void (*run)(void);
} cases[200];
static int case_count;

void register_case(const char *file, const char *name, void (*run)(void)) {
    CHECK(case_count < COUNT(cases));
    cases[case_count].file = strrchr(file, '/') + 1;
    cases[case_count].name = name;
    cases[case_count++].run = run;
}

void write_file(const char *name, const char *text) {
    FILE *file = fopen(name, "w");
    CHECK(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

const char *read_file(const char *name) {
    static char text[100000];
    FILE *file = fopen(name, "r");
    CHECK(file);
    text[fread(text, 1, sizeof text - 1, file)] = 0;
    fclose(file);
    return text;
}

int count_threads(void) { return atoi(strstr(read_file("/proc/self/status"), "Threads:") + strlen("Threads:")); }

double statistic(IpoptProblem problem, const char *name) {
    double value;
    CHECK(InexipGetStatistic(problem, name, &value));
    return value;
}

static int print_log(char **options) {
    Run run = hs071();
    set(&run, "print_level", "5");
    printf("before\n");
    for (; *options; options += 2) AddIpoptStrOption(run.problem, options[0], options[1]);
    int status = solve_once(&run);
    printf("after: status %d\n", status);
    return 0;
}

int main(int argc, char **argv) {
    CHECK(argc >= 2);
#ifndef _WIN32
    alarm(300); /* a deadlock must fail, not hang */
#endif
    if (!strcmp(argv[1], "hs071")) return print_log(argv + 2);
    int found = 0, listing = !strcmp(argv[1], "list");
    for (int i = 0; i < case_count; i++) {
        if (strcmp(argv[2], listing ? cases[i].file : cases[i].name)) continue;
        found = 1;
        listing ? (void)puts(cases[i].name) : cases[i].run();
    }
    return !found;
}
