/* Preloaded, it makes the text files under $FAKE_BOARD/dev answer as GPIO chips. Each holds its label.
   A claimed line is the file $FAKE_BOARD/LABEL.LINE, which holds its level. Line 2 is busy. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int open_on_board(const char *path, int flags, mode_t mode)
{
    char moved[4096];
    int fake = !strncmp(path, "/dev/gpiochip", 13) || !strncmp(path, "/sys/firmware/", 14);
    snprintf(moved, sizeof moved, "%s%s", fake ? getenv("FAKE_BOARD") : "", path);
    return syscall(SYS_openat, AT_FDCWD, moved, flags, mode);
}

#define THIRD_ARGUMENT(type, last) ({ va_list rest; va_start(rest, last); va_arg(rest, type); })

int open(const char *path, int flags, ...) { return open_on_board(path, flags, THIRD_ARGUMENT(mode_t, flags)); }
int open64(const char *path, int flags, ...) { return open_on_board(path, flags, THIRD_ARGUMENT(mode_t, flags)); }

int ioctl(int descriptor, unsigned long request, ...)
{
    void *argument = THIRD_ARGUMENT(void *, request);
    struct gpiochip_info *chip = argument;
    struct gpio_v2_line_request *line = argument;
    struct gpio_v2_line_values *values = argument;
    char text[GPIO_MAX_NAME_SIZE] = {0}, path[4096];
    if (_IOC_TYPE(request) != _IOC_TYPE(GPIO_GET_CHIPINFO_IOCTL))
        return syscall(SYS_ioctl, descriptor, request, argument);
    pread(descriptor, text, sizeof text - 1, 0);
    switch ((unsigned)request) {
    case GPIO_GET_CHIPINFO_IOCTL:
        strcpy(chip->label, text);
        chip->lines = 54;
        break;
    case GPIO_V2_GET_LINE_IOCTL:
        if (line->offsets[0] == 2)
            return errno = EBUSY, -1;
        snprintf(path, sizeof path, "%s/%s.%u", getenv("FAKE_BOARD"), text, line->offsets[0]);
        line->fd = open(path, O_RDWR | O_CREAT, 0600);
        pwrite(line->fd, line->config.flags & GPIO_V2_LINE_FLAG_BIAS_PULL_UP ? "1" : "0", 1, 0);
        break;
    case GPIO_V2_LINE_GET_VALUES_IOCTL:
        values->bits = text[0] == '1';
        break;
    case GPIO_V2_LINE_SET_VALUES_IOCTL:
        pwrite(descriptor, values->bits & 1 ? "1" : "0", 1, 0);
    }
    return 0;
}
